"""Find the AR(1) processes among the equations, and turn them and the innovations into chains."""

import math
from dataclasses import dataclass, field

import numpy as np

from setcorr.errors import ModelError
from setcorr.imports.assignments import fresh
from setcorr.imports.dated import (
    ONE,
    ZERO,
    Dated,
    inverse,
    is_constant,
    negated,
    number,
    product,
    total,
)
from setcorr.imports.economy import Economy, Equation, Innovation, Overrides, listed
from setcorr.model.fields import require_known
from setcorr.model.language.syntax import Apply, Expression, Number, difference, parts_of

# By a dated name and whether it is in logs, its coefficient; None has the constant.
Affine = dict[tuple[str, int, bool] | None, Expression]
_POINTS, _MOST_AT_THREE, _MOST_SHOCKS, _MOST_TERMS = 3, 3, 256, 500_000


@dataclass
class Shocks:
    """Attributes:
    processes: each independent chain, by the name of its values.
    meanings: the file's names that are expressions of those, or constant.
    """

    processes: dict[str, Innovation] = field(default_factory=dict)
    meanings: dict[str, Expression] = field(default_factory=dict)
    points: dict[str, int] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)


def shocks_of(economy: Economy, taken: set[str], overrides: Overrides) -> Shocks:
    """The processes' variables and equations are taken out of the economy."""
    shocks, value = Shocks(), economy.constants.value
    innovations, correlated = dict(economy.innovations), _correlated(economy)
    for equation in list(economy.equations):
        if found := chain_in(equation, economy, overrides):
            own = {name for name, _ in equation.dates if name in economy.innovations}
            name, in_logs, process = found
            label = fresh(f"log_{name}", taken) if in_logs else name
            shocks.meanings |= {name: Apply("exp", (Dated(label),))} if in_logs else {}
            economy.equations.remove(equation)
            del economy.variables[name]
            economy.predetermined.discard(name)
            innovations = {n: i for n, i in innovations.items() if n not in own} | {label: process}
            shocks.origins[label] = name
    used = {name for equation in economy.equations for name, _ in equation.dates}
    for name, process in innovations.items():
        if name in used or name in shocks.origins or name in correlated:
            if value(process.deviation):
                shocks.processes[name] = process
            else:
                shocks.meanings[name] = process.mean
    _separate(economy, shocks, correlated, taken)
    _choose_points(economy, shocks, overrides)
    if still := [
        shocks.origins.get(n, n) for n, own in shocks.meanings.items() if is_constant(own)
    ]:
        economy.notes.append(f"With no variance, these stay at their means: {listed(still)}.")
    return shocks


def chain_in(
    equation: Equation, economy: Economy, overrides: Overrides
) -> tuple[str, bool, Innovation] | None:
    """As `_process_in`, if a chain is to take the equation's place."""
    own = {name for name, _ in equation.dates if name in economy.innovations}
    elsewhere = {n for e in economy.equations if e is not equation for n, _ in e.dates}
    is_needed = len(economy.equations) == 1  # some unknown must stay
    if is_needed or own & (elsewhere | {*_correlated(economy)}):
        return None
    found = _process_in(equation, economy)
    return found if found and overrides.get(f"{found[0]}.method") != "state" else None


def _correlated(economy: Economy) -> list[str]:
    pairs = [pair for pair, correlation in economy.correlations.items() if correlation]
    return [name for name in economy.innovations if any(name in pair for pair in pairs)]


def _separate(economy: Economy, shocks: Shocks, correlated: list[str], taken: set[str]) -> None:
    """Correlated innovations are sums of independent ones, by Cholesky's factor."""
    names = [name for name in correlated if name in shocks.processes]
    pairs, matrix = economy.correlations, np.eye(len(names))
    for (row, column), _ in np.ndenumerate(matrix):
        pair = names[row], names[column]
        matrix[row, column] = pairs.get(pair, pairs.get(pair[::-1], row == column))
    try:
        factor = np.linalg.cholesky(matrix + 1e-14 * np.eye(len(names))).round(12)
    except np.linalg.LinAlgError:
        raise ModelError(
            f"the correlations of {listed(names)} are impossible. Mend them."
        ) from None
    draws = [fresh(f"{name}_draw", taken) for name in names]
    for name, draw, weights in zip(names, draws, factor, strict=True):
        own = shocks.processes.pop(name)
        shocks.processes[draw] = Innovation(ONE, ZERO, own.persistence)
        mixed = total(product(number(w), Dated(d)) for w, d in zip(weights, draws, strict=True))
        shocks.meanings[name] = total([own.mean, product(own.deviation, mixed)])


def _choose_points(economy: Economy, shocks: Shocks, overrides: Overrides) -> None:
    """The shocks are all combinations, and each period is written out for every successor."""
    terms = sum(1 for e in economy.equations for part in e.parts for _ in parts_of(part))
    room = min(_MOST_SHOCKS, max(_MOST_TERMS // max(terms, 1), 2))
    room //= math.prod(len(chain.transition) for chain in economy.chains)
    usual = _POINTS if len(shocks.processes) <= _MOST_AT_THREE else 2
    for label in shocks.processes:
        name = shocks.origins.get(label, label)
        points = overrides.number(f"{name}.points", usual if room >= usual else 1)
        if points < 1 or points % 1:
            raise ModelError(f"{name}.points is {points:g}. Give a whole number, 1 or more.")
        method = str(overrides.get(f"{name}.method", "rouwenhorst"))
        require_known([method], ("rouwenhorst", "tauchen"), "method")
        shocks.points[label], shocks.methods[label], room = int(points), method, room // int(points)
    if shocks.points:
        names = [shocks.origins.get(label, label) for label in shocks.points]
        counts = (
            f"{name} with {points} points" if points > 1 else f"{name} at its mean alone"
            for name, points in zip(names, shocks.points.values(), strict=True)
        )
        economy.notes.append(
            f"Normal shocks become Markov chains: {listed(counts, 99)}. Override as in "
            f"--set {names[0]}.points=5, or {names[0]}.method=tauchen."
        )


def _process_in(equation: Equation, economy: Economy) -> tuple[str, bool, Innovation] | None:
    """If it makes one variable a stationary AR(1): which, whether in logs, and the process."""
    draws = {name for name, offset in equation.dates if name in economy.innovations and not offset}
    others = {date for date in equation.dates if date[0] not in draws or date[1]}
    name = next(iter(others), ("", 0))[0]
    if not (draws and name in economy.variables and others - {(name, -1)} == {(name, 0)}):
        return None
    is_white = all(economy.innovations[draw].persistence == ZERO for draw in draws)
    if equation.limited is not None or not is_white:
        return None
    left, right = equation.left, equation.right
    for form in (_affine(difference(left, right)), _logged(product(left, inverse(right)))):
        keys = [key for key in form or () if key]
        in_logs = {logs for own, _, logs in keys if own == name}
        if form and len(in_logs) == 1 and not any(logs for own, _, logs in keys if own != name):
            process = _solved(form, name, logs := in_logs.pop(), economy)
            deviation, mean, persistence = map(economy.constants.value, process)
            if abs(persistence) < 1 and math.isfinite(deviation + mean):
                return name, logs, process
    return None


def _solved(form: Affine, name: str, in_logs: bool, economy: Economy) -> Innovation:
    over = negated(inverse(form.get((name, 0, in_logs), ZERO)))
    persistence = product(form.get((name, -1, in_logs), ZERO), over)
    draws = [
        (product(weight, over), economy.innovations[key[0]])
        for key, weight in form.items()
        if key and key[0] != name
    ]
    drift = total([product(form.get(None, ZERO), over), *(product(w, d.mean) for w, d in draws)])
    sizes = [size for w, d in draws if (size := product(w, d.deviation)) != ZERO] or [ZERO]
    if len(sizes) > 1:
        deviation: Expression = Apply("sqrt", (total(Apply("^", (s, number(2))) for s in sizes),))
    else:
        deviation = sizes[0] if economy.constants.value(sizes[0]) >= 0 else negated(sizes[0])
    mean = product(drift, inverse(total([ONE, negated(persistence)])))
    return Innovation(deviation, mean, persistence)


def _affine(expression: Expression) -> Affine | None:
    if isinstance(expression, Dated):
        return {(expression.name, expression.offset, False): ONE}
    if is_constant(expression) or not isinstance(expression, Apply):
        return {None: expression}
    arguments = expression.arguments
    moving = [argument for argument in arguments if not is_constant(argument)]
    if expression.operator == "+":
        return _added([*map(_affine, arguments)])
    if expression.operator == "neg":
        return _scaled(_affine(arguments[0]), negated(ONE))
    if expression.operator == "*" and len(moving) == 1:
        return _scaled(_affine(moving[0]), product(*filter(is_constant, arguments)))
    return _logged(arguments[0]) if expression.operator == "log" else None


def _logged(expression: Expression) -> Affine | None:
    """The logarithm of an expression, as an affine form."""
    if isinstance(expression, Dated):
        return {(expression.name, expression.offset, True): ONE}
    if is_constant(expression) or not isinstance(expression, Apply):
        is_zero = isinstance(expression, Number) and not expression.value
        return (
            None if is_zero else {None: ZERO if expression == ONE else Apply("log", (expression,))}
        )
    first, last = expression.arguments[0], expression.arguments[-1]
    if expression.operator == "*":
        return _added([*map(_logged, expression.arguments)])
    if expression.operator == "inv":
        return _scaled(_logged(first), negated(ONE))
    if expression.operator == "^" and is_constant(last):
        return _scaled(_logged(first), last)
    return _affine(first) if expression.operator == "exp" else None


def _added(forms: list[Affine | None]) -> Affine | None:
    known = [form for form in forms if form is not None]
    keys = dict.fromkeys(key for form in known for key in form)
    found = {key: total(form.get(key, ZERO) for form in known) for key in keys}
    return found if len(known) == len(forms) else None


def _scaled(form: Affine | None, factor: Expression) -> Affine | None:
    return form and {key: product(factor, weight) for key, weight in form.items()}
