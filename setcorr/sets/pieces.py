"""The pieces of a set in the model's own units, and their relative widths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.sets.connected import Blocks, Indices, connected_blocks
from setcorr.store.cells import Axis, CellSource, Patch, patches

Values = NDArray[np.float64]
WIDTH_FLOOR = 1e-3  # times a variable's declared range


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


def relative_width(lower: Values, upper: Values, variables: Sequence[Axis]) -> Values:
    """(upper - lower) / max(|midpoint|, floor), with the variables on the last axis."""
    return (upper - lower) / np.maximum(np.abs(0.5 * (lower + upper)), _floor(variables))


def _floor(variables: Sequence[Axis]) -> Values:
    least, most = declared(variables)
    return np.maximum(WIDTH_FLOOR * (most - least), np.finfo(float).tiny)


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
        centres = patch.centres
        half = np.maximum(patch.right - centres, centres - patch.left)
        reach = tilt(np.abs(patch.slope), half)[row]
        keep = ~((upper + reach < least) | (lower - reach > most)).any(axis=1)
        if keep.all():
            return cls(patch, row, lower, upper, reach)
        return cls(patch, row[keep], lower[keep], upper[keep], reach[keep])

    @property
    def slope(self) -> Values:
        return self.patch.slope[self.row]

    @cached_property
    def hull(self) -> tuple[Values, Values]:
        """The least and greatest values over the state cell, within the declared bounds."""
        return self._clip(self.lower - self.reach), self._clip(self.upper + self.reach)

    @cached_property
    def widths(self) -> Values:
        """Relative widths that hold at every state in the cell."""
        least, most = self.hull
        lowest_middle = 0.5 * (least + self._clip(self.upper - self.reach))
        highest_middle = 0.5 * (self._clip(self.lower + self.reach) + most)
        size = np.maximum(np.maximum(lowest_middle, -highest_middle), _floor(self.patch.variables))
        return np.minimum(self.upper - self.lower, most - least) / size

    def at(self, states: Values) -> tuple[Values, Values]:
        """The boxes at one state per box. Where one has left the declared bounds, lower > upper."""
        least, most = declared(self.patch.variables)
        shift = tilt(self.slope, states - self.patch.centres[self.row])
        return np.maximum(self.lower + shift, least), np.minimum(self.upper + shift, most)

    def counts(self) -> Indices:
        """How many boxes each state cell has."""
        return np.bincount(self.row, minlength=len(self.patch.numbers))

    def cell_widths(self, columns: slice = slice(None)) -> Values:
        """Each state cell's largest relative width in these variables; NaN if it has no box."""
        widest = np.full(len(self.patch.numbers), np.nan)
        np.fmax.at(widest, self.row, self.widths[:, columns].max(axis=1, initial=0.0))
        return widest

    def _clip(self, values: Values) -> Values:
        return np.clip(values, *declared(self.patch.variables))


def pieces(patch: Patch) -> Boxes:
    """One box per connected piece, ordered by state cell and then by the first variable."""
    return Boxes.of(patch, connected_blocks(patch.bits, [a.cells for a in patch.variables]))


def largest_width(cells: CellSource) -> float:
    """The largest relative width of a piece, over all shocks, states and variables; 0 if empty."""
    return max(float(pieces(patch).widths.max(initial=0.0)) for patch in patches(cells))
