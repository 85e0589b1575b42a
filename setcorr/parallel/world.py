"""The ranks that share work: waiting for them, and ending the whole job when one fails."""

import atexit
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn

from setcorr.former_names import forwarder
from setcorr.parallel import launcher
from setcorr.parallel.starting import mpi_of, start_mpi, telling_if_late

_SPIN_SECONDS, _LONGEST_NAP = 0.0003, 0.001
# How long a failure waits to learn whether every rank has it, and then who should report it.
_GRACE_SECONDS, _ELECTION_SECONDS = 3.0, 0.5
_LEFT, _FAILED = 1, 2
# By their members, so that a script may make and free communicators without end. () is all ranks.
_joined: dict[tuple[int, ...], "World"] = {}


class World:
    """The ranks of a communicator. A node's share memory; a rail joins one rank of each node."""

    def __init__(self, mpi: Any, comm: Any = None) -> None:
        from mpi4py.util import pkl5

        comm = mpi.COMM_WORLD if comm is None else comm
        with telling_if_late(mpi.COMM_WORLD.rank):
            self.everyone, arrived = comm.Idup()
            while not arrived.Test():
                time.sleep(_LONGEST_NAP)
        self.mpi = mpi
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
        share = self.node.size / max(machine.size, launcher.ranks_here())
        self.memory = launcher.memory_bytes() * share
        self.thread_level: int = min(self.everyone.allgather(mpi.Query_thread()))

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

    def leave(self) -> list[Any]:
        """Tell the next rank, which ends the job if it finds itself waiting for this one."""
        return [
            self._notices.Isend(b"", (self.rank + 1) % self.size, _LEFT),
            self._notices.Irecv(bytearray(), (self.rank - 1) % self.size, _LEFT),
        ]


def world(comm: Any = None) -> World | None:
    """The ranks of a communicator, or else of the launcher; None if this one is alone.

    Without either, MPI is not loaded. Once it is finalised, every rank is alone.
    """
    if (comm is None and not launcher.is_launched()) or (isinstance(comm, str) and comm == "self"):
        return None
    mpi = start_mpi() if comm is None else mpi_of(comm)
    if mpi.Is_finalized() or (comm := mpi.COMM_WORLD if comm is None else comm).size == 1:
        return None
    if (members := _members(mpi, comm)) not in _joined:
        joined = World(mpi, comm)
        if not _joined:
            _end_together(mpi)
        _joined[members] = joined
    return _joined[members]


def started_world() -> World | None:
    """The most ranks that this one has joined, if any."""
    return max(_joined.values(), key=lambda joined: joined.size, default=None)


def _members(mpi: Any, comm: Any) -> tuple[int, ...]:
    if mpi.COMM_WORLD.Compare(comm) in (mpi.IDENT, mpi.CONGRUENT):
        return ()
    groups = comm.Get_group(), mpi.COMM_WORLD.Get_group()
    members = tuple(groups[0].Translate_ranks(None, groups[1]))
    for group in groups:
        group.Free()
    return members


def _end_together(mpi: Any) -> None:
    """However a rank ends, none is left waiting for it."""
    earlier_hook = sys.excepthook

    def end_job(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        import traceback

        if not (joined := started_world()):
            return earlier_hook(kind, error, trace)
        text = "".join(traceback.format_exception(kind, error, trace)).rstrip()
        joined.fail(text, 1, lambda text: print(text, file=sys.stderr, flush=True))

    def leave(*_: object) -> None:
        requests = [request for joined in _joined.values() for request in joined.leave()]
        _joined.clear()
        while requests and not mpi.Request.Testall(requests):
            time.sleep(_LONGEST_NAP)

    sys.excepthook = end_job
    atexit.register(leave)
    # MPI deletes the attributes of COMM_SELF first of all when a script finalises it.
    mpi.COMM_SELF.Set_attr(mpi.Comm.Create_keyval(delete_fn=leave), True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_joined.clear)

__getattr__ = forwarder(__name__)
