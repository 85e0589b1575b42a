"""Starting MPI, waiting for other ranks, and ending the whole job when one of them fails."""

import atexit
import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

from setcorr.errors import InputError
from setcorr.parallel import launcher

_SPIN_SECONDS, _LONGEST_NAP = 0.0003, 0.001
# How long a failure waits to learn whether every rank has it, and then who should report it.
_GRACE_SECONDS, _ELECTION_SECONDS = 3.0, 0.5
_LEFT, _FAILED = 1, 2
_ALONE = "To run each process by itself, set SETCORR_MPI=0."


class LaunchError(InputError):
    """A launcher started several processes, but they cannot reach each other."""


class World:
    """All ranks. A node's ranks share memory; a rail joins one rank of each node."""

    def __init__(self, mpi: Any) -> None:
        from mpi4py.util import pkl5

        self.mpi, self.everyone = mpi, mpi.COMM_WORLD.Dup()
        self.rank: int = self.everyone.rank
        self.size: int = self.everyone.size
        # Plain pickled messages stop at 2 GiB.
        self.objects = pkl5.Intracomm(self.everyone)
        self._notices = self.everyone.Dup()
        machine = self.everyone.Split_type(mpi.COMM_TYPE_SHARED, key=self.rank)
        self.cores = launcher.own_cores(machine.allgather(launcher.allowed_cores()))
        most = launcher.setting("SETCORR_RANKS_PER_NODE") or machine.size
        self.node = machine.Split(machine.rank // most, machine.rank)
        self.node_ranks: list[int] = self.node.allgather(self.rank)
        self.rails: int = min(self.everyone.allgather(self.node.size))
        self.rail = self.everyone.Split(self.node.rank, self.node_ranks[0])
        self.nodes: int = self.everyone.allreduce(int(self.node.rank == 0))
        self.memory = launcher.memory_bytes() * self.node.size / machine.size

    def wait(self, request: Any) -> None:
        """MPI's own waits spin, which starves ranks that share a core, and are deaf to signals."""
        deserted = None
        started = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - started
            if waited < _SPIN_SECONDS:
                continue
            time.sleep(min(waited / 50, _LONGEST_NAP))
            if deserted is None and waited > 1 and self._notices.Iprobe(tag=_LEFT):
                deserted = waited
            if deserted is not None and waited > deserted + _GRACE_SECONDS:
                gone = (self.rank - 1) % self.size
                self.abort(f"Error: rank {gone} left while the others still needed it.", 1)

    def fail(self, message: str, code: int, show: Callable[[str], None]) -> None:
        """Show one message. Returns if every rank failed, and otherwise ends the job."""
        everyone_failed, deadline = self._notices.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while not everyone_failed.Test():
            if time.monotonic() > deadline:
                self.abort(f"{message}\n(on rank {self.rank} of {self.size})", code)
            time.sleep(_LONGEST_NAP)
        if self.rank == 0:
            show(message)

    def abort(self, message: str, code: int) -> NoReturn:
        """End every rank. Of the ranks that come here together, the lowest prints."""
        sent = [self._notices.Isend(b"", to, _FAILED) for to in range(self.rank + 1, self.size)]
        deadline = time.monotonic() + _ELECTION_SECONDS
        while time.monotonic() < deadline:
            self.mpi.Request.Testall(sent)
            if self._notices.Iprobe(tag=_FAILED):
                time.sleep(2 * _GRACE_SECONDS)
            time.sleep(_LONGEST_NAP)
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # a launcher drops what it has not yet forwarded
        self.everyone.Abort(code)
        os._exit(code)

    def leave(self) -> None:
        """Tell the next rank, which ends the job if it finds itself waiting for this one."""
        if not self.mpi.Is_finalized():
            sent = self._notices.Isend(b"", (self.rank + 1) % self.size, _LEFT)
            received = self._notices.Irecv(bytearray(), (self.rank - 1) % self.size, _LEFT)
            while not self.mpi.Request.Testall([sent, received]):
                time.sleep(_LONGEST_NAP)


@cache
def world() -> World | None:
    """None unless a launcher started several processes; only then is MPI loaded."""
    if not launcher.is_launched():
        return None
    mpi = _start_mpi()
    if mpi.COMM_WORLD.size == 1:
        return None
    joined = World(mpi)

    def end_job(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        import traceback

        text = "".join(traceback.format_exception(kind, error, trace)).rstrip()
        joined.fail(text, 1, lambda text: print(text, file=sys.stderr, flush=True))

    sys.excepthook = end_job
    atexit.register(joined.leave)
    return joined


def started_world() -> World | None:
    """The world, unless starting it failed or was never tried."""
    return world() if world.cache_info().currsize else None


def _start_mpi() -> Any:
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
    library = " ".join(MPI.Get_library_version().replace(",", "\n").splitlines()[0].split())
    if not MPI.Is_initialized():
        if announced and _is_foreign(announced[0], MPI.get_vendor()[0]):
            raise _mismatch(announced, library)
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if announced and announced[1] > MPI.COMM_WORLD.size == 1:
        raise _mismatch(announced, library)
    return MPI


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
