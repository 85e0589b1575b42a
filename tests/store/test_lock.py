"""One writer to an output. tests/parallel/test_faults.py has the same with real jobs."""

import fcntl

import pytest

from setcorr.errors import InputError
from setcorr.store import lock


@pytest.fixture
def holder(tmp_path):
    with open(tmp_path / ".out.zarr.lock", "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield file


def test_a_job_that_is_just_dying_is_waited_for(holder, tmp_path, monkeypatch):
    monkeypatch.setattr(lock.time, "sleep", lambda _: holder.close())
    with lock.claim(tmp_path / "out.zarr"):
        assert holder.closed
    assert not any(tmp_path.iterdir())


def test_a_job_that_lives_on_keeps_its_output(holder, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "DYING_SECONDS", 0.05)
    with pytest.raises(InputError, match="another job"), lock.claim(tmp_path / "out.zarr"):
        pass
    assert (tmp_path / ".out.zarr.lock").exists()
