"""Propose bounds: somewhat more than the linearised economy can reach from its steady state."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from setcorr.analysis.steady.slopes import Point
from setcorr.analysis.steady.tangent import Tangent, tangent_at
from setcorr.imports.timing import Periodic
from setcorr.model.language.syntax import Apply, Expression, Name, Number, evaluate, parts_of

_PERIODS, _PERIODS_ACROSS, _EXPLOSIVE = 400, 20, 1.1
_MARGIN = 1.5
# The least reach of a state and of a variable, as shares of their size; and of either, if unknown.
_LEAST_STATE, _LEAST_VARIABLE, _UNKNOWN = 0.1, 0.2, 0.5
_MOST_LOGS = 3.0


@np.errstate(all="ignore")
def proposed_bounds(
    economy: Periodic,
    constants: Mapping[str, float],
    rest: Mapping[str, float],
    shocks: Mapping[str, tuple[float, float]],
    given: Mapping[str, tuple[float, float]],
    scale: float,
) -> dict[str, tuple[float, float]]:
    """For the states and variables.

    Args:
        rest: their steady state, and the shocks' means.
        shocks: each one's persistence, and how far it gets from its mean.
        given: the bounds that some already have.
    """
    states, names = list(economy.states), [*economy.states, *economy.variables]
    sizes = np.array([abs(rest[name]) if abs(rest[name]) > 1e-9 else 1.0 for name in names])
    count, extremes = len(states), np.array([extreme for _, extreme in shocks.values()])
    tangents = list(_tangents(economy, constants, rest, {n: own[0] for n, own in shocks.items()}))
    box = scale * _LEAST_STATE * sizes[:count]
    for tangent, periods in tangents:
        effect, furthest = tangent.in_shocks[:count], np.zeros(count)
        for _ in range(periods):
            furthest += np.abs(effect) @ extremes
            effect = tangent.in_states[:count] @ effect
        box = np.maximum(box, scale * _MARGIN * furthest)
    for at, name in enumerate(states):
        box[at] = max(abs(end - rest[name]) for end in given[name]) if name in given else box[at]
    reach = scale * _UNKNOWN * sizes
    if tangents:
        moves = [np.abs(t.in_states) @ box + np.abs(t.in_shocks) @ extremes for t, _ in tangents]
        found = _MARGIN * np.max(moves, axis=0) + scale * _LEAST_VARIABLE * sizes
        found[:count] = box
        reach = np.where(found < 1e6 * sizes, found, reach)
    positive = _of_one_sign(economy)
    return {
        name: _around(rest[name], radius, name in positive)
        for name, radius in zip(names, reach.tolist(), strict=True)
    }


def _tangents(
    economy: Periodic,
    constants: Mapping[str, float],
    rest: Mapping[str, float],
    persistence: Mapping[str, float],
) -> Iterator[tuple[Tangent, int]]:
    """With how many periods each may last. A shock may take the economy across its kinks."""
    residuals = [equation.residual for equation in economy.equations]
    for side in (None, 0, -1):
        own = residuals if side is None else [_one_sided(part, side) for part in residuals]
        if side is None or own != residuals:
            point = Point(constants, rest, economy.definitions)
            found = tangent_at(point, own, economy.states, economy.variables, persistence)
            if found is None:
                continue
            roots = np.linalg.eigvals(found.in_states[: len(economy.states)])
            if side is None or np.abs(roots).max(initial=0.0) < _EXPLOSIVE:
                yield found, _PERIODS if side is None else _PERIODS_ACROSS


def _one_sided(expression: Expression, side: int) -> Expression:
    def rule(part: Expression, arguments: list[Expression]) -> Expression:
        if not isinstance(part, Apply):
            return part
        is_kink = part.operator in ("min", "max")
        return arguments[side] if is_kink else Apply(part.operator, tuple(arguments))

    return evaluate(expression, rule)


def _of_one_sign(economy: Periodic) -> set[str]:
    """What is divided by, or has its logarithm or a fractional power taken, at any date."""
    written = [*economy.definitions.values(), *(p for e in economy.equations for p in e.parts)]
    found = set()
    for part in (part for expression in written for part in parts_of(expression)):
        if isinstance(part, Apply) and part.operator in ("log", "sqrt", "inv", "^"):
            last = part.arguments[-1]
            if not (isinstance(last, Number) and last.value.denominator == 1):
                waiting = [part.arguments[0]]
                for factor in waiting:
                    found |= {factor.name} if isinstance(factor, Name) else set()
                    if isinstance(factor, Apply) and factor.operator in ("*", "inv"):
                        waiting += factor.arguments
    origins = {economy.origins.get(name, name) for name in found}
    return origins | {name for name, origin in economy.origins.items() if origin in origins}


def _around(centre: float, radius: float, keeps_sign: bool) -> tuple[float, float]:
    """Rounded outward to a few digits."""
    ends = [centre - radius, centre + radius]
    if keeps_sign and abs(centre) > 1e-9:
        ends = sorted(centre * math.exp(s * min(radius / abs(centre), _MOST_LOGS)) for s in (-1, 1))
        radius = min(radius, *map(abs, ends))
    digits = 1 - math.floor(math.log10(radius))
    lower, upper = (end * 10.0**digits for end in ends)
    return round(math.floor(lower) / 10**digits, digits), round(
        math.ceil(upper) / 10**digits, digits
    )
