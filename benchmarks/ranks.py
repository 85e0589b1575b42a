"""Jobs on what more ranks divide. They may outnumber the cores, since none of these is timed."""

import json
import sys
from dataclasses import replace
from statistics import median

from benchmarks.processes import HERE, Options, run
from benchmarks.tables import Row
from benchmarks.worker import Outcome, Task, launch


def _liquidity(cells: int) -> Task:
    return Task("two_country_liquidity", (("k1", cells), ("k2", cells)))


def memory(options: Options) -> list[Row]:
    """two_country_liquidity on 400 × 400 cells, saved, at 8 ranks; the peer is one rank"""
    rows = []
    for label, verdicts in (("sweeps alone", False), ("with verdicts", True)):
        task = replace(_liquidity(options.size(400, 8)), saved=True, verdicts=verdicts)
        one, eight = launch(replace(task, threads=2)), launch(replace(task, ranks=8))
        same = {rank.digest for rank in eight} == {one[0].digest}
        peaks = (max(r.megabytes - r.megabytes_before for r in ranks) for ranks in (eight, one))
        measure = f"{label}: the largest rank's peak above an idle one's"
        rows.append(Row(measure, next(peaks), "MB", next(peaks), times=4, valid=same))
        rows.append(Row(f"{label}: largest relative width", one[0].width))
    return rows


def traffic(options: Options) -> list[Row]:
    """Bytes that a rank receives in a sweep of 100 × 100 cells; the peer is half as many ranks"""
    rows = []
    for economy in ("two_country_liquidity",):
        task, last = replace(_liquidity(options.size(100, 8)), model=economy), None
        for ranks in (2, 4, 8, 16):
            received = [_received(rank) / 1e6 for rank in launch(replace(task, ranks=ranks))]
            mean = sum(received) / ranks
            rows.append(Row(f"{ranks} ranks: on average", mean, "MB", last, times=last and 1))
            rows.append(Row(f"{ranks} ranks: at most", max(received), "MB"))
            last = mean
    return rows


def _received(rank: Outcome) -> float:
    """In the median sweep of the last grid."""
    sweeps = zip(rank.sweeps, rank.received, strict=True)
    return median(count for (cells, _), count in sweeps if cells == rank.last_state_cells)


def projection(options: Options) -> list[Row]:
    """two_country_bond, with three states, projected to 1,000 ranks by mpi_jobs/projection.py"""
    script = HERE.parent / "mpi_jobs" / "projection.py"
    economy = "growth" if options.quick else "two_country_bond"
    found = json.loads(run([sys.executable, script, economy, "--json"]))
    return [
        Row(
            f"projected efficiency on {row['ranks']:,} ranks",
            row["speed_up"] / row["ranks"],
            at_least=0.5 if row is found[-1] else None,
        )
        for row in found[1:]
    ]
