"""From any leads and lags to setcorr's timing: states, and leads of one period."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from setcorr.imports.assignments import fresh
from setcorr.imports.dated import Dated, dates_in, latest, replaced, shifted
from setcorr.imports.economy import Economy, Equation, listed
from setcorr.model.language.syntax import Apply, Expression, Name, evaluate


def shorten_leads(economy: Economy, taken: set[str]) -> dict[str, Expression]:
    """Give each expectation of another date a variable. Returns what each stands for.

    By iterated expectations this is exact, as only a whole term or factor is replaced.
    """
    added: dict[Expression, str] = {}
    waiting, economy.equations = economy.equations, []

    def variable_for(content: Expression, equation: Equation) -> str:
        if content not in added:
            name = added[content] = fresh("ahead", taken)
            economy.variables[name] = f"an expectation in line {equation.line}"
            waiting.append(Equation(f"meaning of {name}", equation.line, Dated(name), content))
        return added[content]

    def formed(part: Expression, arguments: list[Expression]) -> Expression:
        if isinstance(part, Apply) and part.operator == "expectation":
            offset = int(economy.constants.value(arguments[1]))
            return Dated(variable_for(shifted(arguments[0], -offset), equation), offset=offset)
        return Apply(part.operator, tuple(arguments)) if isinstance(part, Apply) else part

    def shortened(part: Expression) -> Expression:
        if latest(part) < 2:
            return part
        if isinstance(part, Apply) and part.operator in ("+", "neg", "*"):
            far = [argument for argument in part.arguments if latest(argument) > 1]
            if part.operator != "*" or len(far) == 1:
                return Apply(part.operator, tuple(map(shortened, part.arguments)))
            near = [argument for argument in part.arguments if latest(argument) < 2]
            ahead = variable_for(shifted(Apply("*", tuple(far)), -1), equation)
            return Apply("*", (*near, Dated(ahead, offset=1))) if near else Dated(ahead, offset=1)
        return Dated(variable_for(shifted(part, -1), equation), offset=1)

    while waiting:
        equation = waiting.pop(0)
        economy.equations.append(equation.mapped(lambda side: shortened(evaluate(side, formed))))
    return {name: content for content, name in added.items()}


@dataclass
class Periodic:
    """The economy as setcorr writes it. Its names are plain, with or without a lead.

    Attributes:
        origins: for each name that is ours, the file's name of which it is another date.
    """

    states: list[str] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    variables: list[str] = field(default_factory=list)
    definitions: dict[str, Expression] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)


def periodic(
    economy: Economy, definitions: Mapping[str, Expression], fixed: Collection[str], taken: set[str]
) -> Periodic:
    """`fixed` names are constant, so their lags are themselves."""
    parts = [part for equation in economy.equations for part in equation.parts]
    dates = dates_in(*parts, *definitions.values())
    found, names = Periodic(), dict[tuple[str, int], Name]()
    found.states = [name for name in economy.variables if name in economy.contingent]
    links, meanings = list[Equation](), list[str]()
    lagged = {name for name, offset in dates if offset < 0 and name not in fixed}
    lagged |= economy.predetermined & economy.variables.keys()
    for name in sorted(lagged, key=lambda name: ([*economy.variables, name].index(name), name)):
        is_carried = name in economy.predetermined
        is_unknown = name in economy.variables and name not in economy.contingent
        today = fresh(f"{name}_next", taken) if is_carried and (name, 1) in dates else name
        earlier, found.origins[today] = Name(today), name
        names[name, 0], names[name, 1] = earlier, Name(today, True)
        for lag in range(1, 1 - min([-1, *(offset for own, offset in dates if own == name)])):
            depth = lag - is_carried
            state = fresh(f"{name}_lag{depth if depth > 1 else ''}", taken) if depth else name
            found.states.append(state)
            found.origins[state], names[name, -lag] = name, Name(state)
            meanings += [f"{state} is {name}({-depth})"] * bool(depth)
            if lag > 1 or not is_unknown or (name, 1) in dates:
                links.append(Equation(f"law of {state}", 0, Name(state, True), earlier))
            elif is_carried:
                names[name, 0] = Name(state, True)
            else:
                found.definitions[name] = Name(state, True)
            earlier = Name(state)
    for name in economy.variables:
        own = names.get((name, 0), Name(name))
        if not (own.lead or name in found.definitions or name in economy.contingent):
            found.variables.append(own.name)

    def plain(name: Name) -> Expression:
        if not isinstance(name, Dated):
            return name
        usual = Name(name.name, name.offset > 0 and name.name not in fixed)
        return names.get((name.name, name.offset), usual)

    found.definitions |= {name: replaced(own, plain) for name, own in definitions.items()}
    expected = (_in_expectation(equation) for equation in economy.equations)
    found.equations = [e.mapped(lambda side: replaced(side, plain)) for e in expected] + links
    if meanings:
        economy.notes.append(f"Lags become states: {listed(meanings)}.")
    return found


def _in_expectation(equation: Equation) -> Equation:
    if equation.is_pathwise:
        return equation
    sides = equation.left, equation.right
    left, right = (Apply("E", (side,)) if latest(side) else side for side in sides)
    return replace(equation, left=left, right=right)
