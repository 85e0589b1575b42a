"""From another tool's economy to the tables of a model, with a note on each choice."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from setcorr.analysis.steady.roots import StaticSystem
from setcorr.analysis.steady.slopes import Point
from setcorr.errors import ModelError
from setcorr.imports.assignments import fresh
from setcorr.imports.bounds import proposed_bounds
from setcorr.imports.dated import ZERO, Dated, Steady, is_constant, number, readable, replaced
from setcorr.imports.economy import Economy, Equation, Overrides, listed
from setcorr.imports.outputs import outputs_of
from setcorr.imports.processes import Shocks, shocks_of
from setcorr.imports.timing import Periodic, periodic, shorten_leads
from setcorr.model.fields import Fields, decimal_value
from setcorr.model.io.toml_writer import toml_text
from setcorr.model.language.parser import RESERVED
from setcorr.model.language.syntax import Apply, Expression, Name, evaluate, names_in
from setcorr.model.shocks.long_run import long_run_shares

_MOST_STATES, _USUAL_CELLS = 3, 16
_TAUCHEN_SPAN = 3.0


@dataclass
class Translation:
    fields: Fields
    notes: list[str]
    comments: dict[tuple[str, ...], list[str]] = field(default_factory=dict)

    def to_toml(self) -> str:
        return toml_text(self.fields, {(): self.notes, **self.comments})


def translated(economy: Economy, overrides: Overrides) -> Translation:
    if len(economy.equations) != len(economy.variables):
        raise ModelError(
            f"there are {len(economy.equations)} equations for {len(economy.variables)} "
            "variables. Give one for each."
        )
    economy.rename_reserved()
    reported, taken = list(economy.variables), {*RESERVED, *economy.names, *economy.descriptions}
    parameters = economy.descriptions.keys() - {*RESERVED, *economy.names}
    moments = {name: own for chain in economy.chains for name, own in _moments(chain, economy)}
    rest = _steady_state(economy, {name: mean for name, (mean, _, _) in moments.items()})
    for name, content in shorten_leads(economy, taken).items():
        rest[name] = Point(economy.constants.values, rest).of(_without_dates(content))[0]
    shocks = shocks_of(economy, taken, overrides)
    outputs = outputs_of(economy, rest, overrides)
    fixed = {name for name, meaning in shocks.meanings.items() if is_constant(meaning)}
    fixed |= {name for name, own in shocks.meanings.items() if _holds_only(own, fixed)}
    found = periodic(economy, shocks.meanings | outputs.definitions, fixed, taken)
    if any(offset > 0 for equation in economy.equations for _, offset in equation.dates):
        economy.notes.append("Equations with a lead hold in expectation.")
    moments |= {label: _spread(label, shocks, economy) for label in shocks.processes}
    values = {
        name: rest[found.origins.get(name, name)] for name in (*found.states, *found.variables)
    }
    bounds = _bounds(economy, found, values, moments, overrides)
    static = {name: _static(equation) for name, equation in outputs.left_out.items()}
    writer = _Writer(economy, taken - parameters)
    fields = writer.fields(found, shocks, bounds, static)
    start = values | {name: rest[name] for name in static}
    fields["steady"] = {"names": reported, **fields["steady"], "start": start}
    if economy.static is not None:
        economy.notes.append("The [static] equations served only to find the steady state.")
    return Translation(fields, economy.notes + _cost(found, shocks), writer.comments)


def _holds_only(expression: Expression, names: set[str]) -> bool:
    return all(name.name in names for name in names_in(expression) if isinstance(name, Dated))


def _without_dates(expression: Expression) -> Expression:
    def rule(part: Expression, arguments: list[Expression]) -> Expression:
        if not isinstance(part, Apply):
            return Name(part.name) if isinstance(part, Name) else part
        is_mean = part.operator == "expectation"
        return arguments[0] if is_mean else Apply(part.operator, tuple(arguments))

    return evaluate(expression, rule)


def _static(equation: Equation) -> Equation:
    return equation.mapped(_without_dates)


def _steady_state(economy: Economy, means: dict[str, float]) -> dict[str, float]:
    """Of all names. In the equations, `steady_state(x)` then becomes a constant."""
    constants, names = economy.constants, list(economy.variables)
    means = means | {name: constants.value(own.mean) for name, own in economy.innovations.items()}
    equations = economy.equations if economy.static is None else economy.static
    system = StaticSystem([_static(e).residual for e in equations], names, constants.values | means)
    start = np.array([constants.value(economy.start.get(name, ZERO)) for name in names])
    unset = np.array([name not in economy.start for name in names])
    trials = (system.solved(start + nudge * unset) for nudge in (0.0, 1.0, 0.3, 0.01))
    if (found := next((trial for trial in trials if trial is not None), None)) is None:
        worst = equations[int(system.errors(start).argmax())]
        failure = f"no steady state was found, and line {worst.line} is furthest from holding"
        if not economy.bounds:
            raise ModelError(f"{failure}. {economy.hint}")
        economy.notes.append(f"Bounds are proposed around the file's own values, as {failure}.")
        found = start
    rest = dict(zip(names, found.tolist(), strict=True)) | means
    is_given, numbers = np.array_equal(found, start), []

    @cache
    def constant(name: Name) -> Expression:
        if not isinstance(name, Steady):
            return name
        if name.name in economy.innovations:
            return economy.innovations[name.name].mean
        if is_given:
            return economy.start.get(name.name, ZERO)
        numbers.append(name.name)
        return constants.assign(f"{name.name}_ss", number(rest[name.name]))

    economy.equations = [e.mapped(lambda side: replaced(side, constant)) for e in economy.equations]
    if numbers:
        economy.notes.append(f"steady_state() of {listed(numbers)} is a number, solved for here.")
    return rest


def _moments(chain: Any, economy: Economy) -> Iterable[tuple[str, tuple[float, float, float]]]:
    """By name of a chain that the file gives: its mean, its persistence, and its reach."""
    value = economy.constants.value
    matrix = np.array([[*map(value, row)] for row in chain.transition])
    shares = long_run_shares(matrix)
    for name, column in chain.values.items():
        mean = float(shares @ (values := np.array([*map(value, column)])))
        gaps = values - mean
        persistence = (shares * gaps) @ matrix @ gaps / (shares @ gaps**2 or 1.0)
        yield name, (mean, float(persistence), float(np.abs(gaps).max()))


def _spread(label: str, shocks: Shocks, economy: Economy) -> tuple[float, float, float]:
    deviation, mean, persistence = map(economy.constants.value, shocks.processes[label])
    if not abs(persistence) < 1:
        raise ModelError(f"{label} has a persistence of {persistence:g}. Keep it within 1.")
    is_tauchen = shocks.methods[label] == "tauchen"
    span = _TAUCHEN_SPAN if is_tauchen else math.sqrt(shocks.points[label] - 1)
    return mean, persistence, span * abs(deviation) / math.sqrt(1 - persistence**2)


def _bounds(
    economy: Economy,
    found: Periodic,
    values: dict[str, float],
    moments: dict[str, tuple[float, float, float]],
    overrides: Overrides,
) -> dict[str, list[Expression]]:
    value = economy.constants.value
    given = {name: own for name, own in economy.bounds.items() if name in values}
    if not (scale := overrides.number("bounds.scale", 1)) > 0:
        raise ModelError(f"bounds.scale is {scale:g}. Give a positive number.")
    proposed = proposed_bounds(
        found,
        economy.constants.values,
        values | {name: own[0] for name, own in moments.items()},
        {name: own[1:] for name, own in moments.items()},
        {name: (value(lower), value(upper)) for name, (lower, upper) in given.items()},
        scale,
    )
    bounds = {name: [*given.get(name, map(number, own))] for name, own in proposed.items()}
    for name, ends in bounds.items():
        for at, key in enumerate((f"{name}.min", f"{name}.max")):
            if overrides.get(key) is not None:
                ends[at] = number(overrides.number(key, 0))
    if ours := [name for name in bounds if name not in given]:
        spans = (f"{n} in [{value(bounds[n][0]):g}, {value(bounds[n][1]):g}]" for n in ours)
        economy.notes.append(
            f"Bounds are proposed around the steady state, and verdicts are about the equilibria "
            f"within them: {listed(spans)}. Override as in --set {ours[0]}.max=2, or widen all "
            "with bounds.scale=2."
        )
    return bounds


def _cost(found: Periodic, shocks: Shocks) -> list[str]:
    if (states := len(found.states)) <= _MOST_STATES:
        return []
    count = math.prod(shocks.points.values())
    digits = math.log10(count) + states * math.log10(_USUAL_CELLS)
    return [
        f"With {states} states a set is out of reach: {_USUAL_CELLS} cells a side in {count} "
        f"shock{'s' * (count > 1)} would be about 1e{digits:.0f} cells, at a kilobyte and a "
        "millisecond each for every sweep. `steady` needs none, and `policy` far fewer."
    ]


class _Writer:
    """Writes trees as text, with the constants' labels replaced by the names of parameters."""

    def __init__(self, economy: Economy, taken: set[str]) -> None:
        self._economy, self._taken = economy, taken
        self._names: dict[str, str] = {}
        self.comments: dict[tuple[str, ...], list[str]] = {}

    def fields(
        self,
        found: Periodic,
        shocks: Shocks,
        bounds: dict[str, list[Expression]],
        static: dict[str, Equation],
    ) -> Fields:
        economy, keys = self._economy, set[str]()
        chains = [[*c.values.values(), *c.transition] for c in economy.chains]
        written: list[Iterable[Expression]] = [
            *(equation.parts for equation in (*found.equations, *static.values())),
            *(row for chain in chains for row in chain),
            *shocks.processes.values(),
            *bounds.values(),
            found.definitions.values(),
        ]
        labels = (n.name for own in written for e in own for n in names_in(e) if "#" in n.name)
        variables = {*economy.start, *economy.innovations}
        parameters, self._names = economy.constants.table(labels, variables, self._taken)
        equations = {fresh(e.name, keys): e for e in found.equations}
        further = {name: self._condition(own) for name, own in static.items()}
        fields: Fields = {
            "name": economy.name,
            "contingent": [name for name in found.states if name in economy.contingent],
            "parameters": {name: self._value(own) for name, own in parameters.items()},
            "shocks": self._shocks(shocks),
            "states": {name: [*map(self._value, bounds[name])] for name in found.states},
            "variables": {name: [*map(self._value, bounds[name])] for name in found.variables},
            "definitions": {name: self._text(own) for name, own in found.definitions.items()},
            "equations": {key: self._condition(own) for key, own in equations.items()},
            "steady": {"equations": further} if further else {},
        }
        described = economy.descriptions | economy.variables
        for table in ("parameters", "states", "variables", "definitions"):
            self.comments |= {(table, n): [described[n]] for n in fields[table] if described.get(n)}
        self.comments |= {
            ("equations", k): [f"line {e.line}"] for k, e in equations.items() if e.line
        }
        self.comments["steady",] = ["Only `setcorr steady` reads this."]
        return fields

    def _shocks(self, shocks: Shocks) -> Fields:
        table: Fields = {}
        for chain in self._economy.chains:
            rows = [[*map(self._value, row)] for row in chain.transition]
            columns = {name: [*map(self._value, own)] for name, own in chain.values.items()}
            table[fresh("chain", self._taken)] = columns | {"transition": rows}
        for label, (deviation, mean, persistence) in shocks.processes.items():
            table[label] = {"method": shocks.methods[label], "points": shocks.points[label]}
            numbers = {"rho": persistence, "sigma": deviation} | (
                {} if mean == ZERO else {"mean": mean}
            )
            table[label] |= {key: self._value(own) for key, own in numbers.items()}
        return table

    def _text(self, expression: Expression) -> str:
        def named(name: Name) -> Expression:
            return Name(self._names[name.name]) if name.name in self._names else name

        return readable(replaced(expression, named))

    def _value(self, expression: Expression) -> Any:
        text = self._text(expression)
        return int(text) if text.lstrip("-").isdecimal() else decimal_value(text)

    def _condition(self, equation: Equation) -> str:
        left, right = self._text(equation.left), self._text(equation.right)
        ends = equation.lower, equation.limited, equation.upper
        if equation.lower is None and equation.upper is None:
            return f"{left} = {right}"
        chain = " <= ".join(self._text(part) for part in ends if part is not None)
        return f"{left} {'<=' if equation.lower is None else '>='} {right} perp {chain}"
