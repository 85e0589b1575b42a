"""Boxes that cover a regime's solutions, in the columns and in their deviations from the policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.closing.regimes import Regime
from setcorr.proofs.mesh import Mesh
from setcorr.proofs.ranges import met

Table = TypeVar("Table", bound=tuple[Any, ...])


class Leaves(NamedTuple):
    """A solution is in a leaf if it is in both of its boxes.

    Attributes:
        cell: among those of the shock. It holds the leaf's states.
        box: by end and column.
        off: by end and unknown, its value less the policy's.
    """

    cell: Integers
    box: Floats
    off: Floats

    def lengths(self, states: int) -> Floats:
        """By column, that of the shorter of its ranges."""
        lengths, own = np.diff(self.box, axis=1)[:, 0], slice(states, states + self.off.shape[2])
        lengths[:, own] = np.fmin(lengths[:, own], np.diff(self.off, axis=1)[:, 0])
        return lengths

    def halved(self, column: Integers, is_off: Any, states: int) -> "Leaves":
        """The low halves and then the high ones, along a column or along its deviation."""
        each = np.arange(len(column))
        halves = []
        for end in (1, 0):
            box, off = self.box.copy(), self.off.copy()
            for ends, chosen, at in ((box, ~is_off, column), (off, is_off, column - states)):
                lower, upper = ends[each[chosen], :, at[chosen]].T
                ends[each[chosen], end, at[chosen]] = _cut(lower, upper)
            halves.append(Leaves(self.cell, box, off))
        return joined(halves)


def whole_leaves(regime: Regime, mesh: Mesh) -> Leaves:
    """The declared bounds, in each cell."""
    cells = np.arange(mesh.size)
    box = np.tile(regime.bounds, (mesh.size, 1, 1))
    box[..., : regime.states] = np.stack(mesh.cells(cells), axis=1)
    return Leaves(cells, box, np.tile([[-np.inf], [np.inf]], (mesh.size, 1, len(regime.unknowns))))


def on_cells(leaves: Leaves, mesh: Mesh) -> tuple[Leaves, Integers]:
    """The leaves cut along a mesh that holds them, and the leaf that each came from."""
    states = len(mesh.edges)
    lower, upper = leaves.box[..., :states].swapaxes(0, 1)
    # A leaf that lies on an edge goes to both sides: only its old cell's offsets hold for it.
    spans = np.where(lower == upper, mesh.spans(lower, upper), mesh.least_spans(lower, upper))
    parent, cell = mesh.touched(*spans)
    box = leaves.box[parent]
    box[..., :states] = met(box[..., :states], np.stack(mesh.cells(cell), axis=1))
    return Leaves(cell, box, leaves.off[parent]), parent


def _cut(lower: Floats, upper: Floats) -> Floats:
    """Any point serves. Powers curve most at the low end of a long positive range."""
    is_long = (lower > 0) & (upper > 3 * lower) & (upper < 1e6 * lower)
    point = np.where(is_long, np.sqrt(np.abs(lower * upper)), 0.5 * lower + 0.5 * upper)
    return np.clip(np.nan_to_num(point), lower, upper)


def taken(table: Table, rows: Any) -> Table:
    return type(table)(*(part[rows] for part in table))


def joined(tables: Sequence[Table]) -> Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def as_sides(ranges: Floats) -> Floats:
    """Upper bounds of each quantity and of its negative in turn, as the kernels take them."""
    sides = np.moveaxis(ranges, 1, -1)[..., ::-1] * [1.0, -1.0]
    return np.asarray(sides.reshape(*sides.shape[:-2], 2 * sides.shape[-2]))


def as_ranges(sides: Floats) -> Floats:
    return np.stack([-sides[..., 1::2], sides[..., ::2]], axis=1)


def hulls(ranges: Floats, owners: Integers, count: int) -> Floats:
    """By owner, the hull of its ranges. One that has none gets crossed ends."""
    found = np.full((2, ranges.shape[2], count), [[[np.inf]], [[-np.inf]]])
    for column, (lower, upper) in enumerate(ranges.T):
        np.minimum.at(found[0, column], owners, lower)
        np.maximum.at(found[1, column], owners, upper)
    return found.transpose(2, 0, 1)


def is_occupied(ranges: Floats) -> Any:
    return ~(ranges[:, 0] > ranges[:, 1]).reshape(len(ranges), ranges[:1, 0].size).any(axis=1)
