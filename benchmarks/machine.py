"""The hardware and the versions that a run was measured with."""

import contextlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.processes import JobError, pins, run


def describe() -> dict[str, str]:
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    found = {
        "processor": f"{_processor()} ({binding.get_host_cpu_name()})",
        "vectors": next((f for f in ("avx512f", "avx2", "neon") if features.get(f)), "other"),
        "cores": str(cores),
        "memory": f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') / 1e9:.1f} GB",
        "load at the start": f"{os.getloadavg()[0]:.2f}",
        "system": platform.platform(),
        "python": platform.python_version(),
        **{name: version(name) for name in ("setcorr", "numba", "numpy", "mpi4py")},
    }
    for peer in ("codac", "cmgdb", "dolo"):
        found[peer] = dict(pin.split("==") for pin in pins(peer).lower().split())[peer]
    with contextlib.suppress(JobError):
        found["commit"] = run(["git", "describe", "--always", "--dirty"]).strip()
    return found


def _processor() -> str:
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return platform.processor()


def ticks() -> tuple[int, int]:
    """So far: the processor time that a virtual machine's host withheld, and all asked for."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return 0, 0
    user, nice, system, _, _, irq, softirq, stolen = map(int, stat.read_text().split()[1:9])
    return stolen, user + nice + system + irq + softirq + stolen
