"""The centre of a tube: a guess at an equilibrium, as continuous functions of the states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from setcorr.kernels.taylor.expansions import CENTRE, RADIUS, VALUES
from setcorr.kernels.taylor.monomials import Monomials, monomials
from setcorr.kernels.taylor.tape_models import compose
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.enclosures import (
    EPS,
    bound_solution,
    constants,
    ends,
    near_inverse,
    size,
    spread,
    transformed,
    up,
    widened,
)
from setcorr.proofs.equations import SquareSystem
from setcorr.proofs.mesh import Mesh, Spline

Outcome = TypeVar("Outcome")
_NUMBERS_AT_ONCE = 1 << 19
_TAPE_COST, _MATRIX_COST, _ITEM_COST = 3e-10, 1.2e-7, 3e-6  # seconds, fitted to a dozen economies


@dataclass(frozen=True, eq=False)
class Chart:
    """The centre in one shock, over a box of states. Several charts may share a shock.

    Attributes:
        targets: by successor, the chart that holds tomorrow's values.
        cells: where bounds are taken.
    """

    equations: SquareSystem
    targets: tuple[int, ...]
    spline: Spline
    cells: Mesh

    @property
    def count(self) -> int:
        return len(self.equations.unknowns)

    @cached_property
    def stated_columns(self) -> list[int]:
        """The unknowns that are no shadow values."""
        return list(np.flatnonzero(~self.equations.is_shadow).tolist())

    @property
    def stated_labels(self) -> list[str]:
        labels = self.equations.labels
        return [labels[column] for column in self.stated_columns]

    @cached_property
    def stated_spline(self) -> Spline:
        return self.spline.with_coefficients(self.spline.coefficients[:, self.stated_columns])


@dataclass(frozen=True, eq=False)
class Centre:
    """An unknown is its spline plus `basis @ deviation`; cells are numbered across the charts.

    Attributes:
        modes: the led variables' block of every chart's basis. The rest is diagonal.
        discs: the first of each two modes that turn into each other. Their radius is Euclidean.
    """

    charts: tuple[Chart, ...]
    modes: Floats
    discs: tuple[int, ...] = ()

    @property
    def led(self) -> int:
        return len(self.modes)

    @property
    def states(self) -> int:
        return len(self.charts[0].cells.edges)

    @property
    def counts(self) -> list[int]:
        return [chart.cells.size for chart in self.charts]

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum([0, *self.counts])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def width(self) -> int:
        """The most unknowns of a chart. Arrays over all cells are padded to it."""
        return max(chart.count for chart in self.charts)

    @cached_property
    def branches(self) -> int:
        return max(len(chart.targets) for chart in self.charts)

    def rows(self, chart: int) -> slice:
        return slice(self.starts[chart], self.starts[chart + 1])

    @cached_property
    def scales(self) -> list[Floats]:
        """By chart and unknown, a typical size, which all shocks share."""
        sizes: dict[str, float] = {}
        for chart in self.charts:
            for key, found in zip(chart.equations.unknowns, _sizes(chart), strict=True):
                sizes[key.name] = max(sizes.get(key.name, 0.0), found)
        return [np.array([sizes[key.name] for key in c.equations.unknowns]) for c in self.charts]

    def basis(self, chart: int) -> Floats:
        basis = np.diag(self.scales[chart])
        basis[: self.led, : self.led] = self.modes
        return basis

    @np.errstate(all="ignore")
    def radii_of(self, chart: int, offsets: Floats) -> Floats:
        """By cell, radii of the deviations that move the unknowns by what these models enclose.

        With any matrix C, basis @ e = offset gives |e| <= |C offset| + |I - C basis| |e|.
        """
        basis, count = self.basis(chart), self.charts[chart].count
        inverse = near_inverse(basis)
        rounding = EPS * (count + 1) * (np.abs(inverse) @ np.abs(basis))
        feedback = up(np.abs(np.eye(count) - inverse @ basis) + rounding, count + 3)
        source = size(transformed(inverse, offsets))[..., None]
        found, holds = bound_solution(feedback[None], source)
        return self.on_discs(np.where(holds[:, None], found[..., 0], np.inf))

    def on_discs(self, sizes: Floats) -> Floats:
        """With both modes of each disc, on axis 1, raised to their Euclidean length."""
        sizes = sizes.copy()
        for disc in self.discs:
            sizes[:, disc : disc + 2] = up(np.hypot(sizes[:, disc], sizes[:, disc + 1]), 4)[:, None]
        return sizes

    @property
    def box(self) -> list[tuple[float, ...]]:
        """By state, the ends of the first chart."""
        return [tuple(edges[[0, -1]].tolist()) for edges in self.charts[0].cells.edges]

    def spans(self, box: Mapping[str, tuple[float, float]]) -> bool:
        return self.box == [tuple(ends) for ends in box.values()]

    def with_charts(self, charts: Sequence[Chart]) -> "Centre":
        return replace(self, charts=tuple(charts))

    def nearby(self, values: Floats) -> Floats:
        """By cell, the largest value among those that touch it in its chart."""
        parts = (c.cells.most_nearby(values[self.rows(at)]) for at, c in enumerate(self.charts))
        return np.concatenate(list(parts))

    def tomorrow(
        self, chart: Chart, terms: Monomials, today: Floats, with_slopes: bool
    ) -> tuple[Floats, Floats]:
        """Models of the led variables' splines, and of their slopes, at today's next states.

        They are by cell, successor and variable, and the slopes also by state.
        """
        cells, length, led, states = len(today), today.shape[-1], self.led, self.states
        alongs = [VALUES, *range(states * with_slopes)]
        found = np.zeros((cells, len(chart.targets), led, len(alongs), length))
        moves = chart.equations.next_states
        for move in map(list, dict.fromkeys(map(tuple, moves)) if led else ()):
            boxes, inner = _reach(today[:, move])
            branches = np.flatnonzero((moves == move).all(axis=1))
            splines = (self.charts[chart.targets[branch]].spline for branch in branches)
            outer = [s.models(terms, boxes, along, led) for s in splines for along in alongs]
            composed = compose(terms, terms, np.concatenate(outer, axis=1), inner)
            shape = cells, len(branches), len(alongs), led, length
            found[:, branches] = composed.reshape(shape).swapaxes(2, 3)
        return found[:, :, :, 0], found[:, :, :, 1:]

    def in_batches(
        self,
        work: Callable[[int, Integers], Outcome],
        counts: Sequence[int],
        order: int,
        budget: Budget,
        with_slopes: bool = False,
    ) -> list[tuple[int, Integers, Outcome]]:
        """Do work of a Taylor order on each chart's items, in batches that no team changes."""
        tasks, seconds = [], 0.0
        for at, (chart, count) in enumerate(zip(self.charts, counts, strict=True)):
            columns = chart.count + self.led * len(chart.targets) + self.states
            step = max(_NUMBERS_AT_ONCE // (chart.count * columns * (1 + self.states) ** 2), 32)
            step = min(step, 2048)
            seconds += count * self._cost(chart, order, with_slopes or order <= 2)
            tasks += [(at, np.arange(k, min(k + step, count))) for k in range(0, count, step)]

        def one(task: tuple[int, Integers]) -> Outcome:
            with np.errstate(all="ignore"):
                return work(*task)

        return [
            (*task, found)
            for task, found in zip(tasks, budget.map(one, tasks, seconds), strict=True)
        ]

    def _cost(self, chart: Chart, order: int, with_slopes: bool) -> float:
        """About the seconds that an item takes, if its next states meet few patches."""
        terms, count, spline = monomials(self.states, order), chart.count, chart.spline
        ahead = self.led * len(chart.targets)
        tape = chart.equations.jacobian if with_slopes else chart.equations.residuals
        functions = count + ahead * (1 + self.states * with_slopes)
        patches = 2**self.states if order and spline.patches.size > 1 else 1
        return (
            _TAPE_COST * len(tape.code) * (len(terms.products) + 4 * len(terms.degree))
            + spline.cost(order) * functions * patches
            + _MATRIX_COST * count * (count + ahead) * len(terms.degree) * with_slopes
            + _ITEM_COST
        )


def _sizes(chart: Chart) -> Floats:
    """By unknown, the spline's size, or for one near 0 a hundredth of what it could be."""
    spline, equations = chart.spline, chart.equations
    at_edges = tuple(slice(None, None, degree) for degree in spline.degrees)
    corners = np.ravel(np.arange(len(spline.nodes)).reshape(spline.shape)[at_edges])
    points, values = spline.nodes[corners], spline.coefficients[corners]
    least = 1e-2 * np.minimum(equations.most - equations.least, 1.0)
    least[equations.is_shadow | ~(least > 0)] = 1e-30
    sizes = np.maximum(np.quantile(np.abs(values), 0.7, axis=0), least)
    if equations.is_shadow.any():  # it has no bounds, but moves with the other unknowns
        terms, some = monomials(0, 0), slice(None, None, len(points) // 32 + 1)
        nudged = widened(constants(values[some], terms), 1e-6 * sizes)
        moves = equations.shadow_values(terms, constants(points[some], terms), nudged)[..., -1]
        if len(moves := moves[np.isfinite(moves[:, 0])]):
            sizes = np.maximum(sizes, 1e4 * np.median(moves, axis=0))
    return sizes


def state_models(boxes: Floats, terms: Monomials) -> Floats:
    """Exactly centre + radius * t."""
    models = constants(boxes[..., CENTRE], terms)
    for axis in range(boxes.shape[1]):
        models[:, axis, 1 + axis if terms.order else -1] = boxes[:, axis, RADIUS]
    return models


def _reach(moves: Floats) -> tuple[Floats, Floats]:
    """The boxes that some functions stay in, and models of their coordinates in those boxes."""
    (lower, upper), centre = ends(moves), moves[..., 0]
    radius = np.nextafter(np.maximum(upper - centre, centre - lower), np.inf)
    inner = np.ascontiguousarray(moves / radius[..., None])
    inner[..., 0] = 0.0
    inner[..., -1] = up(inner[..., -1] + EPS * spread(inner), 3)
    return np.stack([lower, upper, centre, radius], axis=-1), inner
