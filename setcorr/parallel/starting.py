"""Load and start the MPI library, and explain a launcher that does not fit it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from setcorr.errors import InputError
from setcorr.parallel import launcher

SECONDS_TO_MEET = 10.0
_ALONE = "To run each process by itself, set SETCORR_MPI=0."


class LaunchError(InputError):
    """A launcher started several processes, but they cannot reach each other."""


@cache
def start_mpi() -> Any:
    """mpi4py's module, started."""
    announced = launcher.announced_size()
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            # Under the wrong launcher, starting may crash before it can be explained.
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise LaunchError(
            "a launcher started several processes, but no MPI library can be loaded. Load your "
            f"site's MPI module, or install one with `pip install mpich`. {_ALONE}"
        ) from None
    if MPI.Is_finalized():
        return MPI
    library = " ".join(MPI.Get_library_version().replace(",", "\n").splitlines()[0].split())
    if not MPI.Is_initialized():
        if announced and _is_foreign(announced[0], MPI.get_vendor()[0]):
            raise _mismatch(announced, library)
        with telling_if_late(launcher.announced_rank()):
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if announced and announced[1] > MPI.COMM_WORLD.size == 1:
        raise _mismatch(announced, library)
    return MPI


def mpi_of(comm: Any) -> Any:
    """mpi4py's module, if this is one of its communicators that ranks can share work in."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(
            f"comm is {comm!r:.60}. Give a communicator of mpi4py that this rank is in: "
            "MPI.COMM_SELF or 'self' to work alone, or one from MPI.COMM_WORLD.Split."
        )
    return mpi


@contextmanager
def telling_if_late(rank: int) -> Iterator[None]:
    """A rank that is slow cannot be told from one that will never come, so this only says so."""
    message = (
        f"Notice: rank {rank} is waiting for the other ranks to make the same call. If only some "
        "are meant to, give them comm=MPI.COMM_SELF, or a communicator of their own."
    )
    # In turn, so that a thousand ranks do not speak at once.
    timer = threading.Timer(
        SECONDS_TO_MEET * (1 + rank), lambda: print(message, file=sys.stderr, flush=True)
    )
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _is_foreign(variable: str, vendor: str) -> bool:
    if variable == "OMPI_COMM_WORLD_SIZE":
        return vendor in ("MPICH", "Intel MPI", "MVAPICH")
    return vendor == "Open MPI" and "HYDI_CONTROL_FD" in os.environ


def _mismatch(announced: tuple[str, int], library: str) -> LaunchError:
    return LaunchError(
        f"the launcher started {announced[1]} processes ({announced[0]}), but it does not match "
        f"the MPI library in use ({library.strip(chr(0))}), so each would run alone. Use that "
        "library's own mpirun, or name the launcher's library in MPI4PY_LIBMPI; with srun, try "
        f"--mpi=pmix or --mpi=pmi2. {_ALONE}"
    )
