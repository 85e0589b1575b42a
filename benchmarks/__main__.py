"""`python -m benchmarks [JOB...]`."""

import os

# Before numpy loads, and for every process that is started from here.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

from benchmarks.command import command  # noqa: E402

command()
