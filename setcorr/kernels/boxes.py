"""The first, vectorised half of the test of a batch of boxes."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.compilation import allocating, inline, routine
from setcorr.kernels.linearisation import Lanes, linearise, new_lanes
from setcorr.kernels.propagation import propagate, reset
from setcorr.kernels.relaxation import (
    HARD_HI,
    HARD_LO,
    HI,
    LO,
    Relaxation,
    new_relaxation,
)
from setcorr.kernels.rounding import lesser
from setcorr.kernels.table import Found, Table, look_up, narrow_to_face
from setcorr.model.tape import SUCCESSOR, Floats, Integers, Tape

_PASSES = 2
# A box that shrinks below this share of a range is worth linearising again.
_SHRUNK = 0.6


class Bench(NamedTuple):
    """What one thread needs to test boxes."""

    work: Lanes
    relaxation: Relaxation
    scores: Floats
    boxes: Floats  # by box, LO to HARD_HI, and unknown
    piece: Integers  # by box: the piece that it is part of


@allocating
def new_bench(tape: Tape, table: Table, functions: Table, boxes: int) -> Bench:
    return Bench(
        new_lanes(tape),
        new_relaxation(tape, table, functions),
        np.zeros((2, tape.unknowns)),
        np.empty((boxes, 4, tape.unknowns)),
        np.empty(boxes, np.int64),
    )


@inline
def open_piece(tape: Tape, table: Table, piece: int, box: Floats) -> None:
    for column in range(tape.unknowns):
        box[LO, column] = box[HARD_LO, column] = tape.lower[column]
        box[HI, column] = box[HARD_HI, column] = tape.upper[column]
    for column in range(tape.kept):
        box[LO, column], box[HI, column] = table.lower[piece, column], table.upper[piece, column]


@inline
def _narrow_to_piece(table: Table, piece: int, box: Floats) -> bool:
    for face in range(len(table.directions)):
        slope, offset = table.slope[piece, face], table.offset[piece, face]
        if not narrow_to_face(table.directions[face], slope, offset, box[LO], box[HI]):
            return False
    return True


@inline
def _to_lane(box: Floats, work: Lanes, lane: int) -> None:
    for column in range(box.shape[1]):
        work.lo[column, lane], work.hi[column, lane] = box[LO, column], box[HI, column]


@inline
def _from_lane(box: Floats, work: Lanes, lane: int) -> None:
    for column in range(box.shape[1]):
        box[LO, column], box[HI, column] = work.lo[column, lane], work.hi[column, lane]


@inline
def _continues(tape: Tape, table: Table, functions: Table, box: Floats, found: Found) -> bool:
    for site in range(len(tape.sites)):
        source = table if tape.sites[site, 0] == SUCCESSOR else functions
        columns = tape.site_columns[site, : tape.sites[site, 2]]
        if look_up(source, tape.sites[site, 1], columns, box[LO], box[HI], found)[0] == 0:
            return False
    return True


@routine
def prepare(tape: Tape, table: Table, functions: Table, bench: Bench, batch: Integers) -> None:
    """Narrow and linearise the boxes of a batch, one to a lane. `work.empty` flags the dead."""
    work, lanes = bench.work, len(batch)
    for lane in range(lanes):
        box = bench.boxes[batch[lane]]
        work.empty[lane] = not _narrow_to_piece(table, bench.piece[batch[lane]], box)
        _to_lane(box, work, lane)
    reset(tape, work.lo, work.hi, lanes)
    propagate(tape, work.lo, work.hi, work.empty, _PASSES, lanes)
    for lane in range(lanes):
        if not work.empty[lane]:
            box = bench.boxes[batch[lane]]
            _from_lane(box, work, lane)
            work.empty[lane] = not _continues(tape, table, functions, box, bench.relaxation.found)
            _to_lane(box, work, lane)
    propagate(tape, work.lo, work.hi, work.empty, _PASSES, lanes)
    linearise(tape, work, lanes)
    for lane in range(lanes):
        _from_lane(bench.boxes[batch[lane]], work, lane)


@inline
def has_shrunk(relaxation: Relaxation, box: Floats) -> bool:
    """Whether the box is now much smaller than the one that was linearised."""
    share = 1.0
    for column in range(box.shape[1]):
        radius = relaxation.radius[column]
        if radius > 1e-11 * abs(relaxation.centre[column]) + 1e-200:
            share = lesser(0.5 * (box[HI, column] - box[LO, column]) / radius, share)
    return share < _SHRUNK
