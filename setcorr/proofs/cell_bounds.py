"""On each cell, a linear bound on today's deviation from the centre by tomorrow's.

Write the conditions as G(x, e, e') = 0, where e and e' are the deviations. Divided differences,
node by node, give G = G(x, 0, 0) + A e + B e'. Each is a derivative somewhere in its node's range
over the trial tube, so the Jacobian's models enclose A and B. With any matrix C(x), Krawczyk's
bound follows: |e| <= |C G(x, 0, 0)| + |I - C A| |e| + |C B| |e'|.

Where a kink is undecided, its slope is a mix of its branches' slopes, and [A B] depends on that mix
by a matrix of rank one. If det A has one sign on all branches, Cramer's rule makes the solution for
any mix a convex combination of the branches' solutions. So the largest of their bounds holds.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.monomials import Monomials, monomials
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre, Chart, state_models
from setcorr.proofs.enclosures import (
    EPS,
    bound_solution,
    constants,
    determinant_sign,
    ends,
    near_inverse,
    size,
    spread,
    transformed,
    up,
    widened,
)
from setcorr.proofs.links import Links
from setcorr.proofs.mesh import as_boxes
from setcorr.proofs.ranges import around

_SLOPE_ORDER = 2
_MOST_OPEN_KINKS = 4
_LINK_COST = 5e-7  # seconds
_MOST_LINKS = 2000  # of one cell, by one branch


class Fault(IntEnum):
    """Why nothing is proved on a cell."""

    NONE = 0
    UNDEFINED = 1  # a condition may be undefined, or not smooth, within the tube
    SINGULAR = 2  # the Jacobian is not proved regular
    OUTSIDE = 3  # the tube may break a bound or an inequality
    FAR_OUTSIDE = 4  # it does so throughout the cell


class CellBounds(NamedTuple):
    """By cell, in the units of the deviations: |e| <= floor + sum of gain @ |e'| by branch.

    Attributes:
        rough: the part of the floor that smaller cells would remove.
        drift: by unknown and state, at least |A^-1 dG/dx|.
        stretch: by end, branch, next state and state, the range of the centre's slope.
        culprit: with a fault of the bounds, 2 * unknown + side, or 2 * unknowns + inequality.
        is_regular: whether the linear bound holds, whatever the bounds and inequalities.
        is_usable: whether it does, the inequalities hold, and some states may keep to the bounds.
        doubt: by unknown and side, whether the tube may pass that bound.
    """

    floor: Floats
    gain: Floats
    rough: Floats
    drift: Floats
    stretch: Floats
    fault: Integers
    culprit: Integers
    is_regular: Flags
    is_usable: Flags
    doubt: Flags
    links: Links


class LevelResponses(NamedTuple):
    """Today's responses within the tube, if tomorrow's slopes were constant at some levels.

    Attributes:
        ranges: by cell, end and unknown; to each branch's modes, and then to the states.
    """

    ranges: Floats
    is_regular: Flags


def residuals(centre: Centre, order: int, budget: Budget) -> list[Floats]:
    """By chart, models of G(x, 0, 0) over its cells."""
    terms = monomials(centre.states, order)

    def work(at: int, cells: Integers) -> Floats:
        chart = centre.charts[at]
        boxes = as_boxes(*chart.cells.cells(cells))
        today = chart.spline.models(terms, boxes)
        tomorrow = centre.tomorrow(chart, terms, today, False)[0]
        return chart.equations.residuals(terms, state_models(boxes, terms), today, tomorrow)

    parts: list[list[Floats]] = [[] for _ in centre.charts]
    for at, _, found in centre.in_batches(work, centre.counts, order, budget):
        parts[at].append(found)
    return [np.concatenate(of_chart) for of_chart in parts]


def cell_bounds(
    centre: Centre,
    residual: list[Floats],
    trial: Floats,
    budget: Budget,
    with_drift: bool = False,
    order: int = _SLOPE_ORDER,
) -> CellBounds:
    """The bounds that hold while every deviation is within its cell's `trial` radius."""
    for chart in centre.charts:  # built once, and not by several threads
        _ = chart.equations.full_jacobian if with_drift else None, chart.equations.narrowing

    def work(at: int, cells: Integers) -> CellBounds:
        return _Batch(centre, at, cells, trial, order).bounds(residual[at][cells], with_drift)

    parts = [found for *_, found in centre.in_batches(work, centre.counts, order, budget, True)]
    *arrays, links = zip(*parts, strict=True)
    if (spline := centre.charts[0].spline).patches.size > 1:  # then each link is a patch to expand
        count = sum(len(own.cells) for own in links) * centre.led
        budget.spend(count * (spline.cost(order) + _LINK_COST) * (3 + centre.states))
    return CellBounds._make([*map(np.concatenate, arrays), Links.joined(links)])


def level_responses(
    centre: Centre, trial: Floats, levels: Floats, budget: Budget
) -> LevelResponses:
    """`levels` is by cell, branch, mode and state, in the units of the deviations."""
    for chart in centre.charts:  # built once, and not by several threads
        _ = chart.equations.full_jacobian

    def work(at: int, cells: Integers) -> LevelResponses:
        own = levels[centre.starts[at] + cells, : len(centre.charts[at].targets)]
        return _Batch(centre, at, cells, trial, _SLOPE_ORDER).responses(own)

    parts = [found for *_, found in centre.in_batches(work, centre.counts, _SLOPE_ORDER, budget)]
    return LevelResponses._make(map(np.concatenate, zip(*parts, strict=True)))


class _Solutions(NamedTuple):
    """By cell and choice of branches at its kinks, of A^-1 [G, G's remainder, B, dG/dx].

    Attributes:
        first: by cell, its first choice.
        bound: at least the sizes.
        middle, doubt: the last two parts are within the doubt of the middle.
        is_defined, is_regular: by cell, on all its choices.
    """

    first: Integers
    bound: Floats
    middle: Floats
    doubt: Floats
    is_defined: Flags
    is_regular: Flags


class _Batch:
    """Some cells of one chart, with models of all that the conditions see within the tube."""

    def __init__(self, centre: Centre, at: int, cells: Integers, trial: Floats, order: int) -> None:
        self.centre, self.chart, self.basis = centre, centre.charts[at], centre.basis(at)
        chart, self.terms = self.chart, monomials(centre.states, order)
        self.boxes = as_boxes(*chart.cells.cells(cells))
        own = trial[centre.starts[at] + cells, : chart.count]
        reach = up(own @ np.abs(self.basis).T, chart.count)
        self.today = widened(chart.spline.models(self.terms, self.boxes), reach)
        self.links, self.is_linked = self._links()
        ahead = self.links.most(trial[:, : centre.led])[:, : len(chart.targets)]
        values, self.slopes = centre.tomorrow(chart, self.terms, self.today, True)
        tomorrow = widened(values, up(ahead @ np.abs(centre.modes).T, centre.led))
        self.inputs = state_models(self.boxes, self.terms), self.today, tomorrow
        self.signs = chart.equations.signs(self.terms, *self.inputs)

    def bounds(self, residual: Floats, with_drift: bool) -> CellBounds:
        centre, chart, count, cells = self.centre, self.chart, self.chart.count, len(self.today)
        kinks, (lower, upper) = chart.equations.kinks, ends(self.signs)
        stretch, moves = np.zeros((cells, 2, centre.branches, *[centre.states] * 2)), None
        if with_drift and centre.states:
            alongs = range(centre.states)
            moves = np.stack([chart.spline.models(self.terms, self.boxes, a) for a in alongs], 2)
            own = moves[:, chart.equations.next_states]
            stretch[:, :, : len(chart.targets)] = np.stack(ends(own), axis=1)
        first, bound, middle, error, is_defined, is_regular = self._solutions(
            residual, self.slopes, moves
        )
        _round_off(bound, middle, error, centre, len(chart.targets))
        bound = np.pad(
            np.maximum.reduceat(bound, first), ((0, 0), (0, centre.width - count), (0, 0))
        )
        bound[~is_regular] = 0.0
        fault, culprit, doubt = self._breaches(lower[:, kinks:], upper[:, kinks:])
        is_usable = is_regular & (lower[:, kinks:] >= 0).all(axis=1) & (fault != Fault.FAR_OUTSIDE)
        doubt = np.pad(doubt, ((0, 0), (0, centre.width - count), (0, 0)))
        fault[~is_regular & (fault != Fault.FAR_OUTSIDE)] = Fault.SINGULAR
        fault[~is_defined & (fault != Fault.FAR_OUTSIDE)] = Fault.UNDEFINED
        branches, led = len(chart.targets), centre.led
        gain = np.zeros((cells, centre.branches, centre.width, led))
        own = bound[..., 2 : 2 + branches * led].reshape(cells, centre.width, branches, led)
        gain[:, :branches] = own.swapaxes(1, 2)
        floor, rough, drift = bound[..., 0], bound[..., 1], bound[..., 2 + branches * led :]
        flags = is_regular, is_usable, doubt
        return CellBounds(floor, gain, rough, drift, stretch, fault, culprit, *flags, self.links)

    def responses(self, levels: Floats) -> LevelResponses:
        centre, count, (cells, *_, length) = self.centre, self.chart.count, self.today.shape
        slopes = transformed(centre.modes, constants(levels.mT, self.terms)).swapaxes(2, 3)
        still = np.zeros((cells, count, centre.states, length))
        found = self._solutions(np.zeros_like(self.today), slopes, still)
        (lower, upper), states = around(-found.middle, found.doubt).swapaxes(0, 1), centre.states
        own = np.minimum.reduceat(lower, found.first), np.maximum.reduceat(upper, found.first)
        ahead, in_states = np.split(np.stack(own, axis=1), [-states], axis=-1)
        ranges = np.zeros((cells, 2, centre.width, centre.branches * centre.led + states))
        ranges[:, :, :count, : ahead.shape[-1]], ranges[:, :, :count, -states:] = ahead, in_states
        return LevelResponses(ranges, found.is_regular)

    def _solutions(self, residual: Floats, slopes: Floats, moves: Floats | None) -> _Solutions:
        """With tomorrow's `slopes`; and with dG/dx if today's unknowns have `moves`."""
        equations, (lower, upper) = self.chart.equations, ends(self.signs)
        kinks = slice(equations.kinks)
        cell, switches, is_listed = _branches(lower[:, kinks] > 0, upper[:, kinks] < 0)
        inputs = [*(part[cell] for part in (*self.inputs, slopes)), constants(switches, self.terms)]
        if moves is None:
            jacobian = equations.jacobian(self.terms, *inputs)
        else:
            jacobian = equations.full_jacobian(self.terms, *inputs, moves[cell])
        jacobian = jacobian.reshape(len(cell), self.chart.count, -1, jacobian.shape[-1])
        *found, is_regular = self._solved(jacobian, residual[cell], cell)
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        is_defined = np.isfinite(jacobian[..., -1]).all(axis=(1, 2))
        is_defined = np.logical_and.reduceat(is_defined, first) & self.is_linked
        is_defined &= np.isfinite(self.signs[..., -1]).all(1) & np.isfinite(residual[..., -1]).all(
            1
        )
        is_regular = np.logical_and.reduceat(is_regular, first) & is_listed & is_defined
        return _Solutions._make([first, *found, is_defined, is_regular])

    def _links(self) -> tuple[Links, Flags]:
        """The cells that the next states may touch. Beyond a chart's box, that is the nearest."""
        centre, (lower, upper), pairs = self.centre, ends(self.today), []
        is_linked = np.asarray(np.isfinite(lower + upper).all(axis=1))
        for branch, target in enumerate(self.chart.targets):
            mesh, move = centre.charts[target].cells, self.chart.equations.next_states[branch]
            first, count = mesh.spans(*(np.clip(e[:, move], *mesh.bounds) for e in (lower, upper)))
            is_linked &= count.prod(axis=1, dtype=float) <= _MOST_LINKS
            box, cell = mesh.touched(first, count * is_linked[:, None])
            pairs.append((box * centre.branches + branch, centre.starts[target] + cell))
        return Links.of(pairs, len(lower), centre.branches), is_linked

    def _solved(
        self, jacobian: Floats, residual: Floats, cell: Integers
    ) -> tuple[Floats, Floats, Floats, Flags]:
        """The bound, middle and doubt of `_Solutions`, and where they hold."""
        centre, count, branches = self.centre, self.chart.count, len(self.chart.targets)
        columns = np.eye(jacobian.shape[2])
        columns[:count, :count] = self.basis
        for first in range(count, count + branches * centre.led, max(centre.led, 1)):
            columns[first : first + centre.led, first : first + centre.led] = centre.modes
        jacobian = transformed(columns.T, jacobian)
        level = near_inverse(jacobian[:, :, :count, 0])
        tilts = [-level @ jacobian[:, :, :count, 1 + axis] @ level for axis in range(centre.states)]
        product = _preconditioned([level, *tilts], jacobian, self.terms)
        middle, reach = product[..., 0], spread(product)
        feedback = up(np.abs(np.eye(count) - middle[..., :count]) + reach[..., :count], 2)
        floor = up(np.sum([size(transformed(c, residual)) for c in (level, *tilts)], 0), len(tilts))
        rough = np.abs(level) @ residual[..., -1:]
        rest = up(np.abs(middle[..., count:]) + reach[..., count:], 1)
        bound, is_regular = bound_solution(feedback, np.dstack([floor, rough, rest]))
        # A solution z of C A z = C b is C b + (I - C A) z.
        doubt = up(reach[..., count:] + feedback @ bound[..., 2:], count + 1)
        # A is regular with the sign of C, and C keeps its sign over the cell.
        shared = np.flatnonzero(is_regular & (np.bincount(cell)[cell] > 1))
        signs = np.zeros(len(cell))
        signs[shared] = [determinant_sign(level[row]) for row in shared]
        is_regular &= signs == signs[np.searchsorted(cell, cell)]
        return bound, middle[..., count:], doubt, is_regular

    def _breaches(self, least_side: Floats, most_side: Floats) -> tuple[Integers, Integers, Flags]:
        """Where a solution within the tube may break a bound or inequality, or leave the charts."""
        lower, upper = ends(self.today)
        least, most, implied = limits(self.centre, self.chart)
        far = np.dstack([upper < least, lower > most]) & ~implied.T
        doubt = np.dstack([~(lower >= least), ~(upper <= most)]) & ~implied.T
        rows, columns, sides = np.nonzero(doubt & ~far.any(axis=(1, 2), keepdims=True))
        if len(rows):
            parts = (p[rows].reshape(len(rows), -1, p.shape[-1]) for p in self.inputs[1:] if p.size)
            states = self.boxes[rows, :, :2].transpose(2, 0, 1)
            box, edge = np.concatenate([states, *map(ends, parts)], 2), np.array([least, most])
            may = self.chart.equations.may_pass(box, columns, sides, edge[sides, columns])
            doubt[rows, columns, sides] = may
        every = np.hstack([doubt.reshape(len(doubt), -1), ~(least_side >= 0)])
        far = np.hstack([far.reshape(len(far), -1), most_side < 0])
        fault = np.where(far.any(axis=1), Fault.FAR_OUTSIDE, Fault.OUTSIDE * every.any(axis=1))
        return fault, (every.astype(int) + far).argmax(axis=1), doubt


def limits(centre: Centre, chart: Chart) -> tuple[Floats, Floats, Flags]:
    """The declared bounds, cut to the boxes of tomorrow's charts, and which are implied."""
    equations = chart.equations
    least, most = equations.least.copy(), equations.most.copy()
    for target, move in zip(chart.targets, equations.next_states, strict=True):
        lower, upper = centre.charts[target].cells.bounds
        least[move], most[move] = np.maximum(least[move], lower), np.minimum(most[move], upper)
    # The exact bound may lie a unit beyond `least`, and must be within the box too.
    exact = np.ones((2, chart.count), np.bool_)
    declared = np.array(list(equations.model.states.values())).reshape(-1, 2).T
    for target, move in zip(chart.targets, equations.next_states, strict=True):
        exact[:, move] &= np.array(centre.charts[target].cells.bounds) == declared
    return least, most, equations.implied & exact


def _branches(on: Flags, off: Flags) -> tuple[Integers, Floats, Flags]:
    """A row for each cell and each choice of branches at its undecided kinks."""
    undecided = ~(on | off)
    is_listed = undecided.sum(axis=1) <= _MOST_OPEN_KINKS
    undecided &= is_listed[:, None]
    counts = 1 << undecided.sum(axis=1)
    cell = np.repeat(np.arange(len(on)), counts)
    choice = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    bit: Integers = (np.cumsum(undecided, axis=1) - undecided)[cell]
    switches = np.where(undecided[cell], (choice[:, None] >> bit) & 1, on[cell])
    return cell, switches.astype(float), is_listed


def _preconditioned(parts: list[Floats], jacobian: Floats, terms: Monomials) -> Floats:
    """Models of (parts[0] + sum of parts[1 + i] t_i) @ jacobian."""
    rows, count, columns, length = jacobian.shape
    flat = jacobian.reshape(rows, count, -1)
    product = (parts[0] @ flat).reshape(jacobian.shape)
    dropped = np.zeros((rows, count, columns))
    for axis, part in enumerate(parts[1:], start=1):
        tilted = (part @ flat).reshape(jacobian.shape)
        _, source, target = terms.products[terms.products[:, 0] == axis].T
        product[..., target] += tilted[..., source]
        dropped += np.abs(tilted[..., len(source) : -1]).sum(axis=-1)
    operations = count + len(parts) + 1
    carried = jacobian[..., -1] + EPS * operations * np.abs(jacobian[..., :-1]).sum(axis=-1)
    total = dropped + sum(np.abs(part) for part in parts) @ carried
    product[..., -1] = up(total, operations + (len(parts) + 1) * length)
    return product


def _round_off(bound: Floats, middle: Floats, doubt: Floats, centre: Centre, branches: int) -> None:
    """Make both rows of each disc bound its Euclidean norm, in which a turn gains nothing.

    A matrix is a scaled rotation plus a scaled reflection, and its norm the sum of those scales.
    """
    for disc in centre.discs:
        pair = slice(disc, disc + 2)
        bound[:, pair] = up(np.sqrt(np.square(bound[:, pair]).sum(axis=1, keepdims=True)), 4)
        for first in range(disc, branches * centre.led, centre.led):
            (a, b), (c, d) = middle[:, pair, first : first + 2].transpose(1, 2, 0)
            norm = 0.5 * (
                np.sqrt((a + d) ** 2 + (c - b) ** 2) + np.sqrt((a - d) ** 2 + (c + b) ** 2)
            )
            norm += np.sqrt(np.square(doubt[:, pair, first : first + 2]).sum(axis=(1, 2)))
            bound[:, pair, 2 + first : 4 + first] = 0.5 * up(norm, 12)[:, None, None]
