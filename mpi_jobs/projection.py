"""Project a run to many ranks, from one process's times and from counts of what ranks would share.

The sweeps of a small grid are timed. Sets that they began with are then cut into finer cells, and
divided as a run would divide them. Its busiest rank sets the time of a sweep.
"""

import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import click
import numpy as np

from setcorr import load_model
from setcorr.cli.options import grid_option, model_argument
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.division import Division, block_of, blocks_for
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.job import Job, Settings
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import Reach, numbers_of

RANKS, RANKS_PER_NODE = (1, 10, 100, 250, 1000), 50
# Assumed: bytes a second into a node, and seconds for each doubling of the ranks that meet.
BANDWIDTH, LATENCY = 1e10, 5e-6
MEETINGS = 40  # in a sweep, beside one in each cheap sweep
COUNTS = 3  # times that shares are counted, at even steps through the sweeps
COUNTED_CELLS = 50_000  # state cells on which shares are counted, so that each rank has many


class Timed(NamedTuple):
    """A sweep of the faces."""

    problem: Problem
    cover: Cover
    work: Floats  # by tile, as a share of the whole
    seconds: float
    cheap_sweeps: int


class Shares(NamedTuple):
    """By rank."""

    work: Floats
    own: Integers
    copies: Integers  # of other ranks' tiles
    dividing: float  # the seconds that each takes to work out the division


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def timed_sweeps(job: Job) -> Iterator[Timed]:
    """Those of the final grid, until the run ends."""
    run = job.run
    while job.conclusion is None and not run.done:
        before, plan = run.cover, run.plan
        seconds = seconds_of(run.advance)
        if before.grid.is_final and plan.step == "faces" and run.wake:
            cost = np.bincount(run.cover.cell, run.wake.cost, math.prod(before.shape))
            work = cost[before.cell] / np.bincount(before.cell)[before.cell] + tuning.TESTS_BESIDE
            problem = run.problem.quick() if run.plan.quick else run.problem
            yield Timed(problem, before, work / work.sum(), seconds, run.history[-1].cheap_sweeps)


def shares_of(reach: Reach, work: Floats, ranks: int) -> Shares:
    cover, started = reach.today, time.process_time()
    blocks = blocks_for(cover.shape, ranks)
    weights = np.bincount(block_of(cover.shape, blocks, cover.cell), work, math.prod(blocks))
    division = Division.by_weights(cover.shape, (1e12 * weights).astype(int).reshape(blocks), ranks)
    dividing, owners = time.process_time() - started, division.owners(cover.cell)
    own, tiles = (
        np.bincount(owners, None, ranks),
        np.bincount(cover.cell, None, math.prod(cover.shape)),
    )
    copies = []
    for rows in np.split(np.argsort(owners, kind="stable"), np.cumsum(own)[:-1]):
        part = replace(reach, today=cover.take(rows), ranges=reach.ranges[rows])
        corner, extent = part.box_with(part.today)
        needed = numbers_of(part.cells(corner, extent), corner, cover.shape)
        copies.append(tiles[needed[division.owners(needed) != len(copies)]].sum())
    return Shares(np.bincount(owners, work, ranks), own, np.array(copies), dividing * (ranks > 1))


def project(sweeps: Sequence[Timed], finer: int, team: Team) -> Floats:
    """By number of ranks, the sweeps' seconds: of even work, of waiting, and of exchange.

    Shares are counted for the first. The others' sets are smaller, and lean on no more.
    """
    sweep, small = sweeps[0], sweeps[0].cover
    factor = min(math.ceil((COUNTED_CELLS / small.grid.size) ** (1 / max(small.states, 1))), finer)
    cover, parent = small.cut(small.grid.multiplied(factor, 1))
    work, found = (sweep.work / np.bincount(parent))[parent], list[Reach]()
    times = (finer / factor) ** small.states
    reaching = times * seconds_of(lambda: found.append(Reach.of(sweep.problem, cover, team)))
    # A rank packs as many rows as it unpacks, here at the speed of a shuffle of the faces.
    rows, faces = np.random.default_rng(0).permutation(len(cover)), cover.faces.copy()
    copying = seconds_of(lambda: faces.__setitem__(rows, faces.take(rows, axis=0))) / faces.nbytes
    seconds = sum(own.seconds for own in sweeps) * finer**small.states
    count, cheap, table = len(sweeps), sum(own.cheap_sweeps for own in sweeps), []
    for ranks in RANKS:
        shares = shares_of(found[0], work, ranks)
        # Every tile is taken to move in every sweep, and every copy to cross the network.
        moved = count * cover.bytes / len(cover) * (shares.own + shares.copies)
        moved += cheap * faces[0].nbytes * shares.copies
        exchange = times * moved.max() * (copying + min(ranks, RANKS_PER_NODE) / BANDWIDTH)
        exchange += (count * MEETINGS + 2 * cheap) * LATENCY * math.log2(ranks)
        exchange += count * (reaching * shares.own.max() / len(cover) + shares.dividing)
        waiting = seconds * (shares.work.max() - 1 / ranks)
        table.append([seconds / ranks, waiting, exchange * (ranks > 1)])
    return np.array(table)


@click.command(help=__doc__)
@model_argument
@grid_option
@click.option(
    "--finer", default=8, show_default=True, help="The larger grid's cells to one, a side."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def main(source: str, grid: dict[str, int], finer: int, as_json: bool) -> None:
    model, team = load_model(source), Team(1, alone=True)
    job = Job.begin(model, Settings(Grid.of(model, grid).cells), team)
    Reach.of(job.run.problem, job.run.cover, team)  # loading its kernel is not to be timed
    timed = list(timed_sweeps(job))
    if not timed:
        raise click.ClickException("the run ended before its final grid.")
    step = -(-len(timed) // COUNTS)
    table = sum(project(timed[at : at + step], finer, team) for at in range(0, len(timed), step))
    rows = [
        {
            "ranks": ranks,
            "seconds": float(parts.sum()) / len(timed),
            "speed_up": round(float(ranks * parts[0] / parts.sum()), 1),
            "balance": float(parts[0] / parts[:2].sum()),
            "exchange": float(parts[2] / parts.sum()),
        }
        for ranks, parts in zip(RANKS, np.maximum(table, 0), strict=True)
    ]
    if as_json:
        click.echo(json.dumps(rows))
        return
    cells = " × ".join(str(finer * count) for count in timed[0].cover.grid.shape)
    click.echo(f"Projected from {len(timed)} sweeps, to {cells} state cells:")
    click.echo("ranks  s a sweep  speed-up  balance  exchange")
    for row in rows:
        click.echo("{:5}  {:9.3g}  {:8.0f}  {:7.0%}  {:8.0%}".format(*row.values()))


if __name__ == "__main__":
    main()
