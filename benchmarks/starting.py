"""How long a user waits: for the first solve after an install, and for short commands later."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.processes import Options, median_seconds, run
from benchmarks.tables import Row


def starting(options: Options) -> list[Row]:
    """Whole processes, the first with no kernel compiled; the peer is a bare `import numba`"""
    with tempfile.TemporaryDirectory() as folder:
        store, setcorr = Path(folder) / "growth.zarr", [sys.executable, "-m", "setcorr"]
        settings = {} if options.quick else {"NUMBA_CACHE_DIR": str(Path(folder) / "kernels")}

        def seconds(command: list[object], repeats: int = options.repeats) -> float:
            return median_seconds(partial(run, command, settings), repeats, warm_up=False)

        # An install writes the bytecode too.
        run([sys.executable, "-m", "compileall", "-q", "setcorr"])
        solve = [*setcorr, "solve", "growth", "-o", store, "--force"]
        first, warm = seconds(solve, 1), seconds(solve)
        query = seconds([*setcorr, "query", store, "k=38"])
        bare = seconds([sys.executable, "-c", "import numba"])
    return [
        Row("the first `setcorr solve growth`", first, "s", bare, 30, valid=not options.quick),
        Row("a later one", warm, "s", bare, 1.5),
        Row("`setcorr query`", query, "s", bare, 0.5),
    ]
