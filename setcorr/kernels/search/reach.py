"""The state cells in which tiles may look up their successors."""

import numpy as np

from setcorr.kernels.interval.operations import LANES
from setcorr.kernels.jit.decorators import kernel, scalar
from setcorr.kernels.jit.references import hold, refer
from setcorr.kernels.polytope.lookup import Tiles, TileTable, cell_ranges
from setcorr.kernels.polytope.relaxation import HI, LO
from setcorr.kernels.search.bench import Bench, first_pass, from_lane, new_bench, open_tile
from setcorr.model.compile.tape import SUCCESSOR, Integers, Tape


@scalar
def _reach_batch(
    bench: Bench, batch: Integers, first: int, ranges: Integers, narrows: bool
) -> None:
    tape, index = bench.tape, bench.relaxation.found.cells
    for lane in range(len(batch)):
        open_tile(bench, first + lane, lane)
    first_pass(bench, batch)
    for lane in range(len(batch)):
        box, own = bench.boxes[lane], ranges[first + lane]
        from_lane(box, bench.work, lane)
        for column in range(tape.kept if narrows and not bench.work.empty[lane] else 0):
            bench.today.lower[first + lane, column] = box[LO, column]
            bench.today.upper[first + lane, column] = box[HI, column]
        for site in range(0 if bench.work.empty[lane] else len(tape.sites)):
            if tape.sites[site, 0] == SUCCESSOR:
                columns = tape.site_columns[site]
                cell_ranges(bench.table, tape.sites[site, 1], columns, box[LO], box[HI], index)
                for state in range(own.shape[1]):
                    own[0, state] = min(own[0, state], index[0, state])
                    own[1, state] = max(own[1, state], index[1, state])


@kernel
def reach(
    tape: Tape,
    today: Tiles,
    table: TileTable,
    functions: TileTable,
    first: int,
    last: int,
    ranges: Integers,
    narrows: bool,
    halt: Integers,
) -> None:
    """Widen each tile's range of cells to all that a sweep may look up for it.

    A sweep's first look-up follows this same pass, and its boxes only shrink afterwards. Nothing
    rests on that, since a look-up tells of any cell that it lacks.

    Args:
        tape: the shock's period.
        today: the tiles.
        table: gives the grid, and need hold no tile.
        functions: the sets of the model's `[functions]`.
        first, last: the run's first tile, and one past its last.
        ranges: (all tiles, 2, states), the first and the last cell along each state.
        narrows: whether the tiles' boxes are narrowed too, to what that pass leaves of them.
        halt: (1,). Once another thread sets it, this returns soon.
    """
    sets = refer(today), refer(table), refer(functions)
    bench, lanes = new_bench(refer(tape), *sets, LANES, halt), np.arange(LANES)
    shared = refer(bench)
    for start in range(first, last, LANES):
        if not halt[0]:
            _reach_batch(shared, lanes[: min(LANES, last - start)], start, ranges, narrows)
    hold(bench)
