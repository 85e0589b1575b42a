"""The states from which a tube never breaks a bound, on a finer mesh than that of its cells.

A cell's image is rounded out to whole cells, so on large ones a slow state seems to wander off.
Its parts need only the centre's own polynomial, and cost a thousandth of a cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from setcorr.kernels.taylor.monomials import monomials
from setcorr.kernels.taylor.subcells import prune, restrict
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import CellBounds, limits
from setcorr.proofs.centre import Centre
from setcorr.proofs.enclosures import up, widened
from setcorr.proofs.mesh import Mesh, as_boxes
from setcorr.proofs.sheets import Flags

_ORDER = 3
_AT_ONCE = 1 << 16
_PART_COST, _PASS_COST = 1e-7, 1e-8  # seconds, for each range of a part, and each of its branches


@dataclass(frozen=True, eq=False)
class InvariantRegion:
    """By chart, a mesh whose parts divide its cells, and the parts that lead only to each other."""

    centre: Centre
    meshes: list[Mesh]
    inside: list[Flags]

    @cached_property
    def parents(self) -> list[Integers]:
        """By chart and part, its cell among those of all charts."""
        pairs = zip(self.centre.charts, self.meshes, self.centre.starts, strict=False)
        return [start + chart.cells.parents_of(mesh) for chart, mesh, start in pairs]

    @cached_property
    def occupied(self) -> Flags:
        """The cells that have a part inside."""
        flags = np.zeros(self.centre.size, np.bool_)
        for parents, inside in zip(self.parents, self.inside, strict=True):
            flags[parents[inside]] = True
        return flags

    def within(self, cells: Flags) -> list[Flags]:
        return [inside & cells[own] for own, inside in zip(self.parents, self.inside, strict=True)]

    def share(self, cells: Flags) -> float:
        """Of the charts' boxes, on average."""
        pairs = zip(self.meshes, self.within(cells), strict=True)
        return float(np.mean([mesh.share(flags) for mesh, flags in pairs]))


def region_of(
    centre: Centre, bounds: CellBounds, trial: Floats, parts: int, budget: Budget
) -> InvariantRegion:
    """The largest one within the usable cells, with at least so many parts along each axis."""
    usable = bounds.links.closed(bounds.is_usable & ~bounds.doubt.any(axis=(1, 2)))
    if not centre.states or (usable == bounds.is_usable).all():
        whole = [usable[centre.rows(at)] for at in range(len(centre.charts))]
        return InvariantRegion(centre, [chart.cells for chart in centre.charts], whole)
    meshes = [chart.cells.divided(parts) for chart in centre.charts]
    starts = np.cumsum([0, *(mesh.size for mesh in meshes)])
    found = [_reach(centre, at, meshes, bounds, trial, budget) for at in range(len(meshes))]
    inside = np.concatenate([flags for flags, _ in found])
    cleared = 1
    while cleared:
        cleared = 0
        for at, (chart, (_, spans)) in enumerate(zip(centre.charts, found, strict=True)):
            shapes = np.array([meshes[to].shape for to in chart.targets], np.int64)
            shapes = shapes.reshape(len(chart.targets), centre.states)
            cleared += prune(spans, shapes, starts[[*chart.targets, at]], inside)
        budget.spend(_PASS_COST * len(inside) * centre.branches * 8 ** max(centre.states - 2, 0))
    return InvariantRegion(centre, meshes, np.split(inside, starts[1:-1]))


def _reach(
    centre: Centre, at: int, meshes: list[Mesh], bounds: CellBounds, trial: Floats, budget: Budget
) -> tuple[Flags, np.ndarray]:
    """By part of a chart, whether it keeps to the bounds, and the parts that it may reach."""
    chart, terms, rows = centre.charts[at], monomials(centre.states, _ORDER), centre.rows(at)
    moves, doubt = chart.equations.next_states, bounds.doubt[rows, : chart.count]
    wanted = np.union1d(moves, np.flatnonzero(doubt.any(axis=(0, 2))))
    boxes = as_boxes(*chart.cells.cells(np.arange(chart.cells.size)))
    reach = up(trial[rows, : chart.count] @ np.abs(centre.basis(at)).T, chart.count)
    models = np.ascontiguousarray(widened(chart.spline.models(terms, boxes), reach)[:, wanted])
    (least, most, _), parents = limits(centre, chart), chart.cells.parents_of(meshes[at])

    def work(first: int) -> tuple[Flags, np.ndarray]:
        numbers = np.arange(first, min(first + _AT_ONCE, len(parents)))
        own = parents[numbers]
        ends = restrict(terms, models, boxes, own, *meshes[at].cells(numbers))
        keeps = np.stack([ends[..., 0] >= least[wanted], ends[..., 1] <= most[wanted]], axis=-1)
        keeps = (keeps | ~doubt[own][:, wanted]) & np.isfinite(ends)
        spans = np.zeros((len(numbers), len(moves), 2, centre.states), np.int32)
        for branch, (target, move) in enumerate(zip(chart.targets, moves, strict=True)):
            for axis, column in enumerate(np.searchsorted(wanted, move)):
                # A next state on an edge need be inside on one side of it only.
                edges = meshes[target].edges[axis][1:-1]
                spans[:, branch, 0, axis] = np.searchsorted(edges, ends[:, column, 0], "right")
                spans[:, branch, 1, axis] = np.searchsorted(edges, ends[:, column, 1], "right")
        return keeps.all(axis=(1, 2)) & bounds.is_usable[rows][own], spans

    seconds = _PART_COST * len(parents) * (len(wanted) + moves.size)
    flags, spans = zip(*budget.map(work, range(0, len(parents), _AT_ONCE), seconds), strict=True)
    return np.concatenate(flags), np.concatenate(spans)
