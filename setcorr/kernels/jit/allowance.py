"""What this process may do when kernels are missing. Importing this costs nothing."""

from typing import NamedTuple

_MOST_WORKERS, _BYTES_FOR_EACH = 5, 2**30


class Allowance(NamedTuple):
    workers: int = 0  # processes that it may start
    speaks: bool = True


current = Allowance()


def allow(cores: int, memory: float, speaks: bool) -> None:
    """The cores and bytes are those of this process and its workers together."""
    global current
    processes = int(min(cores, memory / _BYTES_FOR_EACH, _MOST_WORKERS + 1))
    current = Allowance(max(processes - 1, 0), speaks)
