"""The pieces of a set in the model's own units, and their relative widths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from setcorr.proofs.band import Band
from setcorr.sets.result.connected import Blocks, Indices, connected_blocks
from setcorr.sets.result.widths import WIDTH_FLOOR as WIDTH_FLOOR
from setcorr.sets.result.widths import Values as Values
from setcorr.sets.result.widths import floors_of, width_against
from setcorr.store.cells import Axis, CellSource, Patch, patches

_EPS = 2.0**-52


def declared(axes: Sequence[Axis]) -> tuple[Values, Values]:
    """The axes' lower and upper bounds."""
    return np.array([a.lower for a in axes], float), np.array([a.upper for a in axes], float)


def cut(lower: Values, upper: Values, index: Indices, cells: Any) -> Values:
    """The edge with this index in a window of equal cells."""
    edge = np.minimum(lower + (upper - lower) * (index / cells), upper)
    return np.where(index >= cells, upper, edge)


def tilt(slope: Values, offset: Values) -> Values:
    """By row and variable, how far a window moves at an offset from its state cell's centre."""
    # Summed in a fixed order, so that every caller rounds alike.
    total = np.zeros(slope.shape[:2])
    for state in range(slope.shape[2]):
        total += slope[:, :, state] * offset[:, state, None]
    return total


def relative_width(
    lower: Values,
    upper: Values,
    variables: Sequence[Axis],
    highest: Callable[[Values], Values] = lambda values: values,
) -> Values:
    """The widths of boxes that make up a whole set, with the variables on the last axis."""
    floors = floors_of(variables, [(lower, upper)], highest)
    return width_against(upper - lower, np.abs(0.5 * (lower + upper)), floors)


@dataclass(frozen=True)
class Boxes:
    """Tilted boxes in a patch's state cells; every array is by box and variable.

    Attributes:
        row: each box's state cell in the patch.
        lower, upper: at the state cell's centre, before clipping to the declared bounds.
        reach: how far the tilt moves them either way within the state cell.
    """

    patch: Patch
    row: Indices
    lower: Values
    upper: Values
    reach: Values

    @classmethod
    def of(cls, patch: Patch, blocks: Blocks) -> "Boxes":
        """The blocks that come within the declared bounds, in the model's units."""
        cells = np.array([axis.cells for axis in patch.variables], np.intp)
        least, most = declared(patch.variables)
        row, bottom, top = blocks.row, patch.lower[blocks.row], patch.upper[blocks.row]
        lower, upper = cut(bottom, top, blocks.start, cells), cut(bottom, top, blocks.stop, cells)
        reach = _reach(patch)[row]
        keep = ~((upper + reach < least) | (lower - reach > most)).any(axis=1)
        if keep.all():
            return cls(patch, row, lower, upper, reach)
        return cls(patch, row[keep], lower[keep], upper[keep], reach[keep])

    @classmethod
    def of_windows(
        cls,
        variables: Sequence[Axis],
        numbers: Indices,
        shocks: Indices,
        left: Values,
        right: Values,
        lower: Values,
        upper: Values,
        slope: Values,
    ) -> "Boxes":
        """Boxes with a range of states and a slope each, as a patch that has a row for each."""
        bits = np.ones((len(numbers), 1), np.uint8)
        patch = Patch(tuple(variables), numbers, shocks, left, right, bits, lower, upper, slope)
        return cls(patch, np.arange(len(numbers)), lower, upper, _reach(patch))

    @property
    def slope(self) -> Values:
        return self.patch.slope[self.row]

    @cached_property
    def hull(self) -> tuple[Values, Values]:
        """The least and greatest values over the state cell, within the declared bounds."""
        return self._clip(self.lower - self.reach), self._clip(self.upper + self.reach)

    @cached_property
    def ends(self) -> tuple[Values, Values]:
        """The boxes where the tilt takes them lowest, and then where it takes them highest."""
        lower, upper = (
            np.vstack([e - self.reach, e + self.reach]) for e in (self.lower, self.upper)
        )
        return self._clip(lower), self._clip(upper)

    def widths(self, floors: Values, band: Band | None = None) -> Values:
        """Relative widths that hold at every state in the cell. See `widths.floors_of`."""
        least, most = self.hull
        with np.errstate(invalid="ignore"):
            lowest_middle, highest_middle = np.split(0.5 * np.add(*self.ends), 2)
            length = np.minimum(self.upper - self.lower, most - least)
            widths = width_against(length, np.maximum(lowest_middle, -highest_middle), floors)
            if band is not None:
                names, own = [axis.name for axis in self.patch.variables], self.patch
                inner = band.lengths(names, own.shocks, own.left, own.right)[self.row]
                closer = width_against(inner, np.maximum(least, -most), floors) + 8 * _EPS
                widths = np.where(closer < widths, closer, widths)
        return np.where(np.isinf(length), 2.0, widths)

    def at(self, states: Values) -> tuple[Values, Values]:
        """The boxes at one state per box. Where one has left the declared bounds, lower > upper."""
        least, most = declared(self.patch.variables)
        shift = tilt(self.slope, states - self.patch.centres[self.row])
        return np.maximum(self.lower + shift, least), np.minimum(self.upper + shift, most)

    def counts(self) -> Indices:
        """How many boxes each state cell has."""
        return np.bincount(self.row, minlength=len(self.patch.numbers))

    def cell_widths(
        self, floors: Values, columns: slice = slice(None), band: Band | None = None
    ) -> Values:
        """Each state cell's largest relative width in these variables; NaN if it has no box."""
        widest = np.full(len(self.patch.numbers), np.nan)
        np.fmax.at(widest, self.row, self.widths(floors, band)[:, columns].max(axis=1, initial=0.0))
        return widest

    def _clip(self, values: Values) -> Values:
        return np.clip(values, *declared(self.patch.variables))


def _reach(patch: Patch) -> Values:
    centres = patch.centres
    return tilt(np.abs(patch.slope), np.maximum(patch.right - centres, centres - patch.left))


def pieces(patch: Patch) -> Boxes:
    """One box per connected piece, ordered by state cell and then by the first variable."""
    return Boxes.of(patch, connected_blocks(patch.bits, [a.cells for a in patch.variables]))


def floors_in(cells: CellSource) -> Values:
    return floors_of(cells.variables, (pieces(patch).ends for patch in patches(cells)))


def largest_width(cells: CellSource) -> float:
    """The largest relative width of a piece, over all shocks, states and variables; 0 if empty."""
    floors = floors_in(cells)
    return max(float(pieces(patch).widths(floors).max(initial=0.0)) for patch in patches(cells))
