"""The cache takes the place of a dispatcher's `_cache`, and its lock hooks into `compile`."""

from pathlib import Path

import pytest
from launching import finish, program, run, start

from setcorr.kernels.jit import cache
from setcorr.kernels.jit.decorators import kernel

fcntl = pytest.importorskip("fcntl")


def double(x):
    return 2 * x


def is_locked(path):
    with open(path, "ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def test_the_lock_is_held_on_a_miss_only_and_released_afterwards(empty_cache, monkeypatch):
    def locks():
        return [is_locked(path) for path in empty_cache.rglob("double-*.lock")]

    while_compiling = []
    monkeypatch.setattr(cache, "_announce", lambda: while_compiling.append(locks()))
    assert kernel(double)(2) == 4
    assert while_compiling == [[True]] and locks() == [False]
    assert kernel(double)(3) == 6
    assert len(while_compiling) == 1


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "folder", "swapped"])
def test_a_damaged_entry_is_compiled_again(empty_cache, damage):
    assert kernel(double)(2.5) == 5.0
    (other,) = empty_cache.rglob("*.nbc")
    assert kernel(double)(2) == 4
    (entry,) = set(empty_cache.rglob("*.nbc")) - {other}
    content = entry.read_bytes()
    entry.unlink()
    middle = len(content) // 2
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    spoilt = {"empty": b"", "cut": content[:middle], "flipped": flipped}
    spoilt["swapped"] = other.read_bytes()
    entry.mkdir() if damage == "folder" else entry.write_bytes(spoilt[damage])
    first, second = kernel(double), kernel(double)
    assert first(3) == second(3) == 6 and first.stats.cache_misses
    assert bool(second.stats.cache_hits) == (damage != "folder")


def test_a_cache_that_cannot_be_written_costs_only_time(empty_cache, monkeypatch):
    said, compiled = [], kernel(double)
    monkeypatch.setattr(cache, "_tell", said.append)
    Path(compiled.stats.cache_path).touch()  # a file in a folder's place stops even root
    assert compiled(2) == 4 and "cannot be kept" in said[-1]


def test_a_lock_that_is_never_released_is_not_waited_for_without_end(empty_cache, monkeypatch):
    assert kernel(double)(2) == 4
    next(empty_cache.rglob("*.nbc")).unlink()
    monkeypatch.setattr(cache, "_PATIENCE", 0.1)
    with open(next(empty_cache.rglob("*.lock"))) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert kernel(double)(3) == 6


def test_processors_that_compile_at_once_without_locks_each_find_their_own_code(tmp_path):
    script = "import fcntl, runpy, sys; fcntl.flock = lambda *_: 0; runpy.run_path(sys.argv[1])"
    python, compiling = program("compiling")
    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}]
    for expected in ("1\n", "0\n"):
        command = [python, "-c", script, compiling]
        jobs = [start(command, tmp_path, NUMBA_CACHE_DIR=tmp_path, **kind) for kind in kinds]
        assert [finish(job).stdout for job in jobs] == [expected] * 2
    assert sorted(file.suffix for file in tmp_path.glob("*/*")) == [".lock"] * 2 + [".nbc"] * 2


def test_processes_that_start_together_leave_one_entry(tmp_path):
    jobs = [start(program("compiling"), tmp_path, NUMBA_CACHE_DIR=tmp_path) for _ in range(2)]
    assert sorted(finish(job).stdout for job in jobs) == ["0\n", "1\n"]
    assert sorted(file.suffix for file in tmp_path.glob("*/*")) == [".lock", ".nbc"]


def test_numbas_own_cache_folder_is_left_alone(tmp_path):
    """Or the user's own functions would be cached among the kernels."""
    script = (
        "import numba as n, runpy, sys; runpy.run_path(sys.argv[1]); print([n.config.CACHE_DIR])"
    )
    python, compiling = program("compiling")
    done = run([python, "-c", script, compiling], tmp_path, NUMBA_CACHE_DIR="")
    assert done.stdout.splitlines()[-1] == "['']", done.stderr
