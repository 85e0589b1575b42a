"""Variables that only report on the others. Growth rates and price levels would cost states."""

from typing import NamedTuple

from setcorr.imports.dated import Dated, dates_in, latest
from setcorr.imports.economy import Economy, Equation, Overrides, listed
from setcorr.model.language.syntax import Apply, Expression


class Outputs(NamedTuple):
    definitions: dict[str, Expression]
    left_out: dict[str, Equation]


def outputs_of(economy: Economy, overrides: Overrides) -> Outputs:
    """They are taken out of the economy, unless they must stay unknowns."""
    core, reports = list(economy.equations), []
    while found := _last_in_line(core, economy):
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


def _last_in_line(equations: list[Equation], economy: Economy) -> tuple[str, Equation] | None:
    """A variable that one equation settles, without looking ahead at it, and no other holds."""
    dates = [equation.dates for equation in equations]
    names = [{name for name, _ in own} for own in dates]
    for name in (name for name in economy.variables if name not in economy.contingent):
        if len(holders := [at for at, own in enumerate(names) if name in own]) == 1:
            equation = equations[holders[0]]
            last = max(offset for own, offset in dates[holders[0]] if own == name)
            is_state = name in economy.predetermined
            if last == 0 and equation.limited is None and not (equation.is_pathwise or is_state):
                return name, equation
    return None


def _explicit(name: str, equation: Equation) -> Expression | None:
    for own, other in ((equation.left, equation.right), (equation.right, equation.left)):
        if own == Dated(name) and name not in dict(dates_in(other)) and latest(other) < 2:
            return Apply("E", (other,)) if latest(other) else other
    return None
