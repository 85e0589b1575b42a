"""From pieces to the store's form: a window for each state cell, and a bit for each cell."""

import math

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.compilation import kernel, scalar
from setcorr.kernels.faces import most, offset_under
from setcorr.kernels.rounding import EPS, INF, TINY, greater, lesser, padded
from setcorr.kernels.table import Table, next_index
from setcorr.model.tape import Floats, Integers

# Readers evaluate a window in plain floating point; this relative margin covers their rounding.
_MARGIN = 32 * EPS


@scalar
def _reach(
    table: Table, piece: int, face: int, slope: Floats, centre: Floats, signed: Floats
) -> float:
    """The most that +-(variable - slope @ (states - centre)) can be in a piece, with the margin."""
    states, sign = len(slope), -1.0 if face & 1 else 1.0
    lower, upper = table.lower[piece], table.upper[piece]
    level = most(sign, lower[states + face // 2], upper[states + face // 2])
    shift, magnitude = 0.0, greater(abs(lower[states + face // 2]), abs(upper[states + face // 2]))
    for state in range(states):
        signed[state] = sign * slope[state]
        level += most(-signed[state], lower[state], upper[state])
        shift += signed[state] * centre[state]
        magnitude += abs(slope[state]) * (
            abs(lower[state]) + abs(upper[state]) + abs(centre[state])
        )
    reach = lesser(offset_under(table.faces[piece, face], signed, lower, upper), level) + shift
    return padded(reach, magnitude, 2 * states) + _MARGIN * magnitude


@scalar
def _window(
    table: Table, cell: int, variable: int, slope: Floats, centre: Floats, signed: Floats
) -> tuple[float, float, float]:
    """The window under a slope, and the summed widths of the pieces in it."""
    lower, upper, total = INF, -INF, 0.0
    for piece in range(table.start[cell], table.start[cell + 1]):
        top = _reach(table, piece, 2 * variable, slope, centre, signed)
        bottom = -_reach(table, piece, 2 * variable + 1, slope, centre, signed)
        lower, upper, total = lesser(bottom, lower), greater(top, upper), total + top - bottom
    return lower, greater(upper, lower + TINY), total


@scalar
def _choose_slope(
    table: Table, cell: int, variable: int, slope: Floats, centre: Floats, signed: Floats
) -> None:
    """The pieces' average slope if it is tighter than none, which `slope` holds at first."""
    first, last = table.start[cell], table.start[cell + 1]
    level = _window(table, cell, variable, slope, centre, signed)[2]
    for state in range(len(slope)):
        for piece in range(first, last):
            both = (
                table.faces[piece, 2 * variable, state]
                - table.faces[piece, 2 * variable + 1, state]
            )
            slope[state] += 0.5 * both / (last - first)
    if not _window(table, cell, variable, slope, centre, signed)[2] < level:
        for state in range(len(slope)):
            slope[state] = 0.0


@scalar
def _is_cut_off(
    table: Table,
    piece: int,
    index: Integers,
    counts: Integers,
    lower: Floats,
    upper: Floats,
    slope: Floats,
    centre: Floats,
) -> bool:
    """Whether one of a piece's slanted faces leaves the cell `index[2]` wholly outside."""
    variables, states = slope.shape
    for face in range(2 * variables, len(table.directions)):
        room = table.faces[piece, face, states]
        magnitude = abs(room)
        for variable in range(variables):
            weight = table.directions[face, variable]
            step = (upper[variable] - lower[variable]) / counts[variable]
            edge = lower[variable] + step * index[2, variable]
            room += most(-weight, edge, edge + step)
            magnitude += abs(weight) * (abs(lower[variable]) + abs(upper[variable]))
        for state in range(states):
            first, last = table.lower[piece, state], table.upper[piece, state]
            tilt, size = table.faces[piece, face, state], abs(table.faces[piece, face, state])
            for variable in range(variables):
                part = table.directions[face, variable] * slope[variable, state]
                tilt, size, room = tilt - part, size + abs(part), room + part * centre[state]
            room += most(tilt, first, last)
            magnitude += size * (abs(first) + abs(last) + abs(centre[state]))
        if padded(room, magnitude, (variables + 1) * (states + 2)) + _MARGIN * magnitude < 0.0:
            return True
    return False


@scalar
def _cell_range(
    bottom: float, top: float, lower: float, upper: float, count: int
) -> tuple[int, int]:
    scale = count / (upper - lower)
    slack = lesser(_MARGIN * (abs(lower) + abs(upper)) * scale, count)
    first = lesser(greater((bottom - lower) * scale - slack, 0.0), count - 1.0)
    last = greater(lesser((top - lower) * scale + slack, count - 1.0), first)
    return math.floor(first), math.floor(last)


@kernel
def rasterise(
    table: Table,
    first: int,
    last: int,
    centres: Floats,
    counts: Integers,
    tilted: bool,
    lower: Floats,
    upper: Floats,
    slope: Floats,
    bits: NDArray[np.uint8],
) -> None:
    """Fill the rows from `first` to `last`, which start as the declared bounds with no bit set."""
    variables, states = slope.shape[1:]
    index, signed = np.zeros((3, variables), np.int64), np.zeros(states)
    slanted = len(table.directions) > 2 * variables
    for cell in range(first, last):
        centre = centres[cell % len(centres)]
        for variable in range(
            variables if tilted and table.start[cell + 1] > table.start[cell] else 0
        ):
            _choose_slope(table, cell, variable, slope[cell, variable], centre, signed)
            lower[cell, variable], upper[cell, variable], _ = _window(
                table, cell, variable, slope[cell, variable], centre, signed
            )
        for piece in range(table.start[cell], table.start[cell + 1]):
            for variable in range(variables):
                top = _reach(table, piece, 2 * variable, slope[cell, variable], centre, signed)
                bottom = -_reach(
                    table, piece, 2 * variable + 1, slope[cell, variable], centre, signed
                )
                index[0, variable], index[1, variable] = _cell_range(
                    bottom, top, lower[cell, variable], upper[cell, variable], counts[variable]
                )
                index[2, variable] = index[0, variable]
            while True:
                if not slanted or not _is_cut_off(
                    table, piece, index, counts, lower[cell], upper[cell], slope[cell], centre
                ):
                    flat = 0
                    for variable in range(variables):
                        flat = flat * counts[variable] + index[2, variable]
                    bits[cell, flat >> 3] |= 1 << (flat & 7)
                if not next_index(index, variables):
                    break
