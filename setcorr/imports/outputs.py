"""Variables that only report on the others. Growth rates and price levels would cost states."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from setcorr.analysis.steady.slopes import Point
from setcorr.imports.dated import Dated, dates_in, latest, replaced
from setcorr.imports.economy import Economy, Equation, Overrides, listed
from setcorr.model.language.syntax import Apply, Expression, Name

_EXPLOSIVE = 1 + 1e-6  # a price level's unit root is not


class Outputs(NamedTuple):
    definitions: dict[str, Expression]
    left_out: dict[str, Equation]


def outputs_of(economy: Economy, rest: Mapping[str, float], overrides: Overrides) -> Outputs:
    """They are taken out of the economy, unless they must stay unknowns."""
    core, reports = list(economy.equations), []
    while found := _last_in_line(core, economy, rest):
        reports.append(found)
        core.remove(found[1])
    looks_ahead = any(offset > 0 for equation in core for _, offset in equation.dates)
    if not core:  # some unknown must stay
        core.append(reports.pop()[1])
    lags = {(name, offset) for e in core for name, offset in e.dates if offset < 0}
    lags |= {(name, o) for name, offset in lags for o in range(offset, 0)}
    led = {name for _, e in reports for name, offset in e.dates if offset > 0}
    # In a model that only looks back, the dynamics of these are all that there is to see.
    keeps_all, outputs = overrides.number("outputs.keep", not looks_ahead), Outputs({}, {})
    for name, equation in reversed(reports):
        needs_state = any(date[1] < 0 and date not in lags for date in equation.dates)
        if not keeps_all and (needs_state or outputs.left_out.keys() & dict(equation.dates)):
            outputs.left_out[name] = equation
        elif name not in led and not needs_state and (own := _explicit(name, equation)):
            outputs.definitions[name] = own
        else:
            continue
        economy.equations.remove(equation)
    # A definition can have neither a lead nor a lag, which only a kept output could ask of it.
    for name, equation in reports if keeps_all else ():
        asked = (date for _, e in reports for date in e.dates)
        if name in outputs.definitions and any(own == name and when for own, when in asked):
            del outputs.definitions[name]
            economy.equations.append(equation)
    for name in (*outputs.definitions, *outputs.left_out):
        del economy.variables[name]
    if outputs.left_out:
        economy.notes.append(
            "These feed back on nothing and would need more states, so they have only a steady "
            f"state: {listed(outputs.left_out)}. To keep them, --set outputs.keep=1."
        )
    return outputs


def _last_in_line(
    equations: list[Equation], economy: Economy, rest: Mapping[str, float]
) -> tuple[str, Equation] | None:
    """A variable that one equation settles, without looking ahead at it, and no other holds."""
    holders = defaultdict(list)
    for equation in equations:
        for name in dict(equation.dates):
            holders[name].append(equation)
    states = economy.contingent | economy.predetermined
    for name in economy.variables:
        if name not in states and len(holders[name]) == 1:
            (equation,) = holders[name]
            last = max(offset for own, offset in equation.dates if own == name)
            is_plain = last == 0 and equation.limited is None and not equation.is_pathwise
            if is_plain and not _explodes(name, equation, economy.constants.values, rest):
                return name, equation
    return None


def _explodes(
    name: str, equation: Equation, constants: Mapping[str, float], rest: Mapping[str, float]
) -> bool:
    """Like debt that earns interest. Keeping it bounded restricts the others, so it feeds back."""
    depth = -min(offset for own, offset in equation.dates if own == name)
    lags = [f"{name}({-lag})" for lag in range(depth + 1)]

    def by_lag(own: Name) -> Expression:
        return Name(lags[-own.offset]) if isinstance(own, Dated) and own.name == name else own

    point = Point({**constants, **rest}, dict.fromkeys(lags, rest[name]))
    slopes = point.of(replaced(equation.residual, by_lag))[1]
    polynomial = np.nan_to_num([slopes.get((lag, False), 0.0) for lag in lags], posinf=0, neginf=0)
    return bool(np.abs(np.roots(polynomial)).max(initial=0.0) > _EXPLOSIVE)


def _explicit(name: str, equation: Equation) -> Expression | None:
    for own, other in ((equation.left, equation.right), (equation.right, equation.left)):
        if own == Dated(name) and name not in dict(dates_in(other)) and latest(other) < 2:
            return Apply("E", (other,)) if latest(other) else other
    return None
