"""The test of a batch of boxes: first over lanes, then box by box."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.affine_forms import Lanes, linearise, new_lanes
from setcorr.kernels.interval.outward import lesser
from setcorr.kernels.interval.tape_ranges import propagate, reset
from setcorr.kernels.jit.decorators import allocating, inline, scalar, separate
from setcorr.kernels.jit.intrinsics import BLOCK
from setcorr.kernels.polytope.faces import narrow_to_face
from setcorr.kernels.polytope.lookup import Found, Tiles, TileTable, look_up
from setcorr.kernels.polytope.relaxation import (
    HARD_HI,
    HARD_LO,
    HI,
    LO,
    Relaxation,
    new_relaxation,
    relax,
)
from setcorr.kernels.search import tuning
from setcorr.model.compile.tape import SUCCESSOR, Floats, Integers, Tape


class Bench(NamedTuple):
    """What one thread needs to test boxes."""

    tape: Tape
    today: Tiles
    table: TileTable
    functions: TileTable
    work: Lanes
    relaxation: Relaxation
    scores: Floats
    boxes: Floats  # by box, LO to HARD_HI, and unknown
    tile: Integers  # by box: the tile that it is part of
    is_new: Integers  # by box: whether it has yet to meet the successors' sets


@separate
@allocating
def new_bench(
    tape: Tape, today: Tiles, table: TileTable, functions: TileTable, boxes: int, halt: Integers
) -> Bench:
    """Scratch space for searches that hold so many boxes at once. Pass the tuples by reference."""
    return Bench(
        tape,
        today,
        table,
        functions,
        new_lanes(tape),
        new_relaxation(tape, table, functions, halt),
        np.zeros((2, tape.unknowns)),
        np.empty((boxes, 4, tape.unknowns)),
        np.empty(boxes, np.int64),
        np.empty(boxes, np.int64),
    )


@scalar
def open_tile(bench: Bench, tile: int, index: int) -> None:
    """Start box `index` as a whole tile: its kept ranges, and the tape's bounds for the rest."""
    tape, today, box = bench.tape, bench.today, bench.boxes[index]
    bench.tile[index], bench.is_new[index] = tile, True
    for column in range(tape.unknowns):
        box[LO, column] = box[HARD_LO, column] = tape.lower[column]
        box[HI, column] = box[HARD_HI, column] = tape.upper[column]
    for column in range(tape.kept):
        box[LO, column], box[HI, column] = today.lower[tile, column], today.upper[tile, column]


@inline
def _narrow_to_tile(directions: Floats, faces: Floats, box: Floats) -> bool:
    for face in range(len(directions)):
        if not narrow_to_face(directions[face], faces[face], box[LO], box[HI]):
            return False
    return True


@inline
def _to_lane(box: Floats, work: Lanes, lane: int) -> None:
    for column in range(box.shape[1]):
        work.lo[column, lane], work.hi[column, lane] = box[LO, column], box[HI, column]


@inline
def from_lane(box: Floats, work: Lanes, lane: int) -> None:
    for column in range(box.shape[1]):
        box[LO, column], box[HI, column] = work.lo[column, lane], work.hi[column, lane]


@inline
def _continues(
    tape: Tape, table: TileTable, functions: TileTable, box: Floats, found: Found
) -> bool:
    for site in range(len(tape.sites)):
        source = table if tape.sites[site, 0] == SUCCESSOR else functions
        columns = tape.site_columns[site, : tape.sites[site, 2]]
        if look_up(source, tape.sites[site, 1], columns, box, found, 0, 0)[0] == 0:
            return False
    return True


@separate
@scalar
def first_pass(bench: Bench, batch: Integers) -> int:
    """Narrow a batch by today's conditions, before any look-up. Returns the lanes in use."""
    work = bench.work
    for lane in range(len(batch)):
        box, faces = bench.boxes[batch[lane]], bench.today.faces[bench.tile[batch[lane]]]
        work.empty[lane] = not _narrow_to_tile(bench.table.directions, faces, box)
        _to_lane(box, work, lane)
    padded = -(-len(batch) // BLOCK) * BLOCK  # idle lanes cost less than a loop's scalar tail
    reset(bench.tape, work.lo, work.hi, padded)
    propagate(bench.tape, work.lo, work.hi, work.empty, 1, padded)
    return padded


@separate
@scalar
def prepare(bench: Bench, batch: Integers) -> None:
    """Narrow and linearise the boxes of a batch, one to a lane. `work.empty` flags the dead."""
    tape, table, functions = bench.tape, bench.table, bench.functions
    work, lanes, padded = bench.work, len(batch), first_pass(bench, batch)
    for lane in range(lanes):
        if not work.empty[lane] and (tape.curved_ahead or bench.is_new[batch[lane]]):
            bench.is_new[batch[lane]] = False
            box = bench.boxes[batch[lane]]
            from_lane(box, work, lane)
            work.empty[lane] = not _continues(tape, table, functions, box, bench.relaxation.found)
            _to_lane(box, work, lane)
    propagate(tape, work.lo, work.hi, work.empty, 2, padded)
    linearise(tape, work, padded)
    for lane in range(lanes):
        from_lane(bench.boxes[batch[lane]], work, lane)


@inline
def is_halted(bench: Bench) -> bool:
    """Whether another thread has asked the kernel to return."""
    return bool(bench.relaxation.program.halt[0])


@inline
def relax_lane(bench: Bench, lane: int, index: int) -> int:
    """The second half, for one box. Returns its relaxation's rows, or -1 if it is empty."""
    if bench.work.empty[lane]:
        return -1
    box = bench.boxes[index]
    return relax(bench.tape, bench.table, bench.functions, bench.work, lane, box, bench.relaxation)


@inline
def has_shrunk(bench: Bench, index: int) -> bool:
    """Whether the box is now much smaller than the one that was linearised."""
    relaxation, box, share = bench.relaxation, bench.boxes[index], 1.0
    for column in range(box.shape[1]):
        radius = relaxation.radius[column]
        noise = tuning.NOISE * abs(relaxation.centre[column]) + 1e-200
        if bench.tape.watched[column] and radius > noise:
            share = lesser(0.5 * (box[HI, column] - box[LO, column]) / radius, share)
    return share < tuning.SHRUNK
