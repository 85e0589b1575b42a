"""Solves in the workers of a pool, which is named on the command line."""

import multiprocessing
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import setcorr

GROWTH, FORK = setcorr.load_model("growth"), multiprocessing.get_context("fork")


def width(cells):
    """With the count of threads, since a fork must make its own."""
    found = setcorr.solve(GROWTH, {"k": cells}, threads=2, verdicts=False, output=f"{cells}.zarr")
    return found.width, sum(t.name.startswith("setcorr_") for t in threading.enumerate())


def linger(name):
    def wait(sweep):
        Path(f"{name}.begun").touch()
        time.sleep(0.2)

    setcorr.solve(GROWTH, {"k": 4000}, output=f"{name}.zarr", progress=wait)
    time.sleep(600)


def wait_for(*names):
    while not all(Path(f"{name}.begun").exists() for name in names):
        time.sleep(0.01)


expected = width(3000)[0]  # so that the forks come after a solve

with FORK.Pool(2) as pool:
    assert pool.map(width, [3001])[0][1] == 1
    pool.map_async(linger, "ab", chunksize=1)
    wait_for("a", "b")

worker = FORK.Process(target=linger, args=["c"])
worker.start()
wait_for("c")
worker.terminate()
worker.join()
assert worker.exitcode == -signal.SIGTERM
assert [setcorr.open(f"{name}.zarr").status for name in "abc"] == ["interrupted"] * 3

with ProcessPoolExecutor(2, FORK) as executor:
    found = [own for own, _ in executor.map(width, [2999, 3002])]

if "joblib" in sys.argv:
    from joblib import Parallel, delayed

    found += [own for own, _ in Parallel(2)(delayed(width)(cells) for cells in (2998, 3003))]
assert all(abs(own / expected - 1) < 0.1 for own in found)
print(len(found))
