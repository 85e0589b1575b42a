"""What the environment says about the launcher and the machine. Importing this costs nothing."""

import functools
import math
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from setcorr.errors import InputError

# Slurm's come last, since an mpirun inside a job starts its helpers with srun.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")
_NEIGHBOURS = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE")
_PROCESS = os.getpid()
_GROUPS = Path("/sys/fs/cgroup")


def announced_size() -> tuple[str, int] | None:
    """The variable in which a launcher gave the number of processes, and that number."""
    sizes = ((key, os.environ.get(key, "")) for key in _SIZES)
    return next(((key, int(text)) for key, text in sizes if text.isdecimal()), None)


def announced_rank() -> int:
    text = next((os.environ[key] for key in _RANKS if key in os.environ), "")
    return int(text) if text.isdecimal() else 0


def ranks_here() -> int:
    """How many processes the launcher started on this machine."""
    text = next((os.environ[key] for key in _NEIGHBOURS if key in os.environ), "")
    counts = re.findall(r"(?:^|,)(\d+)", text) if is_launched() else []  # Slurm's is "2(x3),1"
    return max([1, *map(int, counts)])


def is_worker() -> bool:
    """Whether a Python program started this process, by a fork or for a pool."""
    processes = sys.modules.get("multiprocessing.process")
    return os.getpid() != _PROCESS or bool(processes and processes.parent_process())


def is_launched() -> bool:
    """Whether this may be one of several processes that share a job. A rank's worker is not."""
    if os.environ.get("SETCORR_MPI") == "0" or is_worker():
        return False
    announced = announced_size()
    return announced[1] > 1 if announced else any(key in os.environ for key in _RANKS[:-1])


def speaks() -> bool:
    """Whether this is the process that prints. It is known even when MPI cannot start."""
    return announced_rank() == 0 or not is_launched()


def setting(name: str) -> int | None:
    """A positive whole number from the environment."""
    text = os.environ.get(name, "").strip()
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"{name} is '{text}'. Set it to a whole number, 1 or more, or unset it.")
    return int(text) if text else None


def allowed_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def own_cores(neighbours: list[set[int]]) -> int:
    """This rank's share of its cores, given those of the ranks that it knows on its machine."""
    strangers = max(ranks_here() - len(neighbours), 0)
    neighbours = neighbours + [set() if strangers and _is_bound() else allowed_cores()] * strangers
    share = sum(1 / sum(core in cores for cores in neighbours) for core in allowed_cores())
    quotas = [int(q[0]) / int(q[1]) for q in _group_limits("cpu.max") if q[0].isdecimal()]
    share = min(share, min(quotas, default=math.inf) / len(neighbours))
    share = min(share, setting("SLURM_CPUS_PER_TASK") or math.inf)
    return setting("SETCORR_CORES") or max(int(share + 1e-9), 1)


def _is_bound() -> bool:
    """Whether the launcher gave this rank cores of its own."""
    with suppress(AttributeError, OSError):
        return os.sched_getaffinity(os.getppid()) != allowed_cores()
    return False


def memory_bytes() -> float:
    """The memory of this machine, or the part that a scheduler or a container grants."""
    if megabytes := setting("SETCORR_MEMORY_MB"):
        return megabytes * 2.0**20
    granted = [limit for _, limit in memory_groups()]
    with suppress(AttributeError, ValueError, OSError):
        granted.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(granted, default=math.inf)


@functools.cache
def memory_groups() -> list[tuple[Path, float]]:
    """The folders of the control groups that limit this process's memory, with their limits."""
    files = _group_files("memory.max") | _group_files("memory.limit_in_bytes", "memory")
    limits = ((file.parent, float(text[0])) for file, text in files.items() if text[0].isdecimal())
    return [(group, limit) for group, limit in limits if limit < 2**62]


def _group_limits(file: str) -> list[list[str]]:
    return list(_group_files(file).values())


@functools.cache
def _group_files(file: str, controller: str = "") -> dict[Path, list[str]]:
    """The words of a file in this process's control group and in those above it."""
    found = {}
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            for group in [Path(name), *Path(name).parents] if controllers == controller else []:
                with suppress(OSError):
                    place = _GROUPS / controller / group.relative_to("/") / file
                    found[place] = place.read_text().split()
    return {place: words for place, words in found.items() if words}
