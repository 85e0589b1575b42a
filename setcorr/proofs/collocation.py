"""Newton's method for a centre's splines at their nodes. It only guides a proof."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre, Chart
from setcorr.proofs.enclosures import constants, near_inverse
from setcorr.proofs.mesh import Spline, as_boxes

_LONGEST_STEP = 0.25  # of an unknown's typical size
_PATIENCE, _MOST_STEPS = 3, 40
_RESTART, _MOST_PRODUCTS = 40, 400
_ENTRY_COST, _CHART_COST = 1.5e-9, 1e-4  # the seconds of a product
# How far a spline is read beyond its box: a share of the last patch, less for a high degree.
_OVERHANG, _NEAR = 16.0, 6.0
_MOST_FREE = 0.5


class NodeStep(NamedTuple):
    """By node. Newton's step is `step + sum of response @ (tomorrow's step at `ahead`)`."""

    step: Floats
    response: Floats  # by successor, unknown and led variable
    ahead: Floats  # by successor and state
    usable: Flags
    branch: Flags  # by kink


class Polished(NamedTuple):
    """The relative step that was left, but for the worst hundredth of the nodes, and the best."""

    centre: Centre
    tangents: list[NodeStep]
    error: float
    least_error: float


def values_at(spline: Spline, points: Floats, along: int = -1, first: int | None = None) -> Floats:
    terms = monomials(points.shape[1], 0)
    return spline.models(terms, as_boxes(points, points), along, first)[..., 0]


def polished(centre: Centre, tolerance: float, budget: Budget) -> Polished:
    """The best of the steps, which end at the tolerance or when they stop gaining."""
    best, idle, is_final = None, 0, False
    steps: list[Floats] = []
    was_usable: list[Flags] = []
    for _ in range(_MOST_STEPS):
        found = _tangents(centre, budget)
        for _ in range(4 if steps else 0):  # a step that led out of the equations' domain is halved
            lost = [was & ~now.usable for was, now in zip(was_usable, found, strict=True)]
            if not any(nodes.any() for nodes in lost):
                break
            back = [-0.5 * step * nodes[:, None] for step, nodes in zip(steps, lost, strict=True)]
            steps = [a + b for a, b in zip(steps, back, strict=True)]
            centre = _moved(centre, back)
            found = _tangents(centre, budget)
        sizes = [np.abs(t.step / s).max(axis=1) for t, s in zip(found, centre.scales, strict=True)]
        usable = np.concatenate([tangent.usable for tangent in found])
        errors = np.concatenate(sizes)[usable] if usable.any() else np.full(1, np.inf)
        merit = float(np.mean(np.log(np.minimum(errors, 1e9) + tolerance)))
        if best is None or merit < best[0]:
            idle = 0 if best is None or merit < best[0] - 0.1 else idle + 1
            quantiles = np.quantile(np.minimum(errors, 1e9), [0.99, 0.01]).tolist()
            best = merit, Polished(centre, found, *quantiles)
        else:
            idle += 1 if best[1].error > 1e-12 else _PATIENCE
        if (
            is_final
            or errors.max() <= tolerance
            or not usable.any()
            or idle >= _PATIENCE * (1 + (merit > -5))
        ):
            break
        if budget.is_used():
            break
        steps, was_usable = (
            _newton_steps(centre, found, budget),
            [tangent.usable for tangent in found],
        )
        before, centre = centre, _moved(centre, steps)
        if centre.charts[0].spline.is_tapered and _distance(before, centre) < 0.01 * errors.max():
            is_final = True  # what is left lies in the degrees that are dropped
    assert best is not None
    return best[1]


def _distance(one: Centre, other: Centre) -> float:
    triples = zip(one.charts, other.charts, one.scales, strict=True)
    return max(
        np.abs((a.spline.coefficients - b.spline.coefficients) / s).max() for a, b, s in triples
    )


def _moved(centre: Centre, steps: list[Floats]) -> Centre:
    return centre.with_charts(
        [
            replace(
                c, spline=c.spline.with_coefficients(c.spline.coefficients + c.spline.fit(step))
            )
            for c, step in zip(centre.charts, steps, strict=True)
        ]
    )


def _tangents(centre: Centre, budget: Budget) -> list[NodeStep]:
    for chart in centre.charts:  # these are built once, and not by several threads
        _ = chart.equations.jacobian, chart.equations.signs, chart.equations.residuals
    counts = [len(chart.spline.nodes) for chart in centre.charts]
    parts: list[list[NodeStep]] = [[] for _ in counts]
    work = lambda at, nodes: _tangent(centre, centre.charts[at], nodes)  # noqa: E731
    for at, _, found in centre.in_batches(work, counts, 0, budget):
        parts[at].append(found)
    return [NodeStep(*map(np.concatenate, zip(*of_chart, strict=True))) for of_chart in parts]


def _tangent(centre: Centre, chart: Chart, nodes: Integers) -> NodeStep:
    equations, count, led, states = chart.equations, chart.count, centre.led, centre.states
    terms, points = monomials(states, 0), chart.spline.nodes[nodes]
    today = values_at(chart.spline, points)
    ahead = np.nan_to_num(today[:, equations.next_states])
    values = np.zeros((len(nodes), len(chart.targets), led))
    slopes = np.zeros((*values.shape, states))
    for branch, target in enumerate(chart.targets if led else ()):
        spline, wanted = centre.charts[target].spline, ahead[:, branch].copy()
        there = wanted if spline.is_tapered else np.clip(wanted, *_readable(spline))
        ahead[:, branch] = there
        values[:, branch] = values_at(spline, there, -1, led)
        for axis in range(states):
            inside = (wanted == there)[:, axis, None]
            slopes[:, branch, :, axis] = inside * values_at(spline, there, axis, led)
    inputs = [constants(part, terms) for part in (points, today, values)]
    residual = equations.residuals(terms, *inputs)
    on = np.zeros((len(nodes), 0), np.bool_)
    if equations.kinks:
        on = equations.signs(terms, *inputs)[:, : equations.kinks, 0] > 0
    jacobian = equations.jacobian(terms, *inputs, constants(slopes, terms), constants(on, terms))
    matrix = jacobian[..., 0].reshape(len(nodes), count, -1)
    inverse = near_inverse(matrix[..., :count])
    usable = np.isfinite(residual[:, 0, -1] + jacobian[:, 0, -1]) & inverse.any(axis=(1, 2))
    if chart.spline.free is not None:
        usable &= ~chart.spline.free[nodes]
    solved = -(inverse * usable[:, None, None]) @ np.dstack([residual[..., 0], matrix[..., count:]])
    response = solved[..., 1:].reshape(len(nodes), count, len(chart.targets), led).swapaxes(1, 2)
    return NodeStep(solved[..., 0], response, ahead, usable, on)


def with_free_nodes(centre: Centre) -> Centre:
    """Free the nodes that lead well out of the box, where a high degree cannot be read.

    Nothing is proved from there, and their errors would spoil the polynomial everywhere.
    """
    free = _leaving(centre)
    is_few = max(nodes.mean() for nodes in free) <= _MOST_FREE
    pairs = zip(centre.charts, free, strict=True)
    return _refitted(
        centre, [replace(c.spline, free=f if is_few and f.any() else None) for c, f in pairs]
    )


def leaving_share(centre: Centre) -> float:
    return float(np.concatenate(_leaving(centre)).mean())


def _leaving(centre: Centre) -> list[Flags]:
    flags = []
    for chart in centre.charts:
        ahead = np.nan_to_num(
            values_at(chart.spline, chart.spline.nodes)[:, chart.equations.next_states]
        )
        flags.append(np.zeros(len(ahead), np.bool_))
        for branch, target in enumerate(chart.targets):
            lower, upper = _readable(centre.charts[target].spline, _NEAR)
            flags[-1] |= ((ahead[:, branch] < lower) | (ahead[:, branch] > upper)).any(axis=1)
    return flags


def _refitted(centre: Centre, splines: list[Spline]) -> Centre:
    refitted = (s.with_coefficients(s.fit(values_at(s, s.nodes))) for s in splines)
    return centre.with_charts(
        [replace(c, spline=s) for c, s in zip(centre.charts, refitted, strict=True)]
    )


def tapered(centre: Centre) -> Centre:
    """With polynomials that can be read far beyond their box, for an economy that leaves it."""
    return _refitted(centre, [replace(c.spline, free=None, is_tapered=True) for c in centre.charts])


def _readable(spline: Spline, overhang: float = _OVERHANG) -> tuple[Floats, Floats]:
    pairs = list(zip(spline.patches.edges, spline.degrees, strict=True))
    share = np.array([min(overhang / degree**2, 1.0) for _, degree in pairs])
    lower, upper = spline.patches.bounds
    first, last = (np.array([np.diff(edges)[at] for edges, _ in pairs]) for at in (0, -1))
    return lower - share * first, upper + share * last


def _newton_steps(centre: Centre, tangents: list[NodeStep], budget: Budget) -> list[Floats]:
    charts, led = centre.charts, centre.led
    unit, (*cuts, nodes) = centre.scales[0][:led], np.cumsum([len(t.step) for t in tangents])
    weights: list[list[Any]] = [
        [charts[to].spline.weights(t.ahead[:, at]) for at, to in enumerate(c.targets) if led]
        for c, t in zip(charts, tangents, strict=True)
    ]

    entries = sum(len(matrix.values) * (led + 1) for own in weights for matrix in own)
    seconds = _ENTRY_COST * entries + _CHART_COST * len(charts)

    def responses(led_steps: Floats, first: int | None) -> list[Floats]:
        parts = np.split(led_steps.reshape(nodes, led) * unit, cuts)
        fitted = [
            c.spline.fit(part) if led else part for c, part in zip(charts, parts, strict=True)
        ]
        found = [np.zeros_like(tangent.step[:, :first]) for tangent in tangents]
        for total, chart, tangent, matrices in zip(found, charts, tangents, weights, strict=True):
            for at, matrix in enumerate(matrices):
                ahead = matrix @ fitted[chart.targets[at]]
                total += np.einsum("nuk,nk->nu", tangent.response[:, at, :first], ahead)
        return found

    def operator(vector: Floats) -> Floats:
        budget.spend(seconds)
        return vector - (np.concatenate(responses(vector, led)) / unit).ravel()

    source = (np.concatenate([tangent.step[:, :led] for tangent in tangents]) / unit).ravel()
    with np.errstate(all="ignore"):
        solution = _gmres(operator, np.clip(source, -1e3, 1e3), budget)
        steps = []
        for tangent, more, scale in zip(
            tangents, responses(solution, None), centre.scales, strict=True
        ):
            step = np.nan_to_num(tangent.step + more, posinf=0.0, neginf=0.0)
            length = np.abs(step / scale).max(axis=1, keepdims=True)
            steps.append(step / np.maximum(length / _LONGEST_STEP, 1.0))
    return steps


def _gmres(operator: Callable[[Floats], Floats], source: Floats, budget: Budget) -> Floats:
    """To four digits. `einsum` sums in one order, where a threaded library would not."""

    def norm(vector: Floats) -> float:
        return float(np.sqrt(np.einsum("i,i", vector, vector)))

    solution, goal = np.zeros_like(source), 1e-4 * norm(source)
    for turn in range(_MOST_PRODUCTS // _RESTART):
        rest = source - operator(solution) if turn else source
        if not (left := norm(rest)) > goal or (turn and budget.is_used()):
            break
        basis, matrix = np.zeros((_RESTART + 1, len(source))), np.zeros((_RESTART + 1, _RESTART))
        basis[0], target = rest / left, left * np.eye(_RESTART + 1)[0]
        for k in range(1, _RESTART + 1):
            new = operator(basis[k - 1])
            matrix[:k, k - 1] = np.einsum("ki,i->k", basis[:k], new)
            new -= np.einsum("k,ki->i", matrix[:k, k - 1], basis[:k])
            matrix[k, k - 1] = length = norm(new)
            if not np.isfinite(length):
                return solution
            weights = np.linalg.lstsq(matrix[: k + 1, :k], target[: k + 1])[0]
            if length < 1e-12 or norm(matrix[:, :k] @ weights - target) <= goal:
                break
            basis[k] = new / length
        solution += np.einsum("k,ki->i", weights, basis[: len(weights)])
    return solution
