"""Likely slips in a model that is valid as written, each as a sentence with cause and remedy."""

from collections.abc import Iterable, Iterator
from typing import Any

from setcorr.model.fields import shortened
from setcorr.model.language.parser import NAME
from setcorr.model.language.syntax import (
    Condition,
    Expression,
    Name,
    Number,
    TwoSided,
    evaluate,
    names_in,
)
from setcorr.model.language.usage import combined
from setcorr.model.model import Model

_MOST_NAMED = 6
_TABLES_OF_CONSTANTS = (
    "parameters",
    "shocks",
    "tree",
    "states",
    "variables",
    "grid",
    "policy",
    "steady",
)


def notices(model: Model) -> list[str]:
    """One sentence for each kind of slip that the model shows."""
    kinds = (_bare_leads, _imbalance, _unused_names, _states_without_law, _constant_sides)
    return [sentence for kind in kinds for sentence in kind(model)]


def leads_outside_expectations(model: Model) -> list[str]:
    """The equations and complementarities that hold for each successor, seemingly by mistake.

    With contingent names, as many may do so as there are such names for them to settle.
    """
    varying = _by_successor(model)
    if len(varying) <= len(model.contingent):
        return []
    return [key for key, names in varying.items() if names.isdisjoint(model.contingent)]


def surplus_equations(model: Model) -> int:
    """How many more equations than unknowns a period has; negative if it has too few.

    A `perp` counts as an equation and an inequality does not. With contingent names, what differs
    by successor counts once for each. A last date may leave variables free. Where periods differ,
    this is the largest imbalance.
    """
    equations, unknowns, _ = _worst_period(model)
    return equations - unknowns


def _settling(conditions: dict[str, Condition]) -> dict[str, Condition]:
    return {key: c for key, c in conditions.items() if c.relation != "nonnegative"}


def _by_successor(model: Model) -> dict[str, frozenset[str]]:
    """For each equation, the names outside its expectations that differ by successor, if any."""
    rows = [row for shock in range(model.shock_count) if len(row := model.successors(shock)) > 1]
    if not rows:
        return {}
    moving = {*model.variables, *model.contingent}
    for name, values in model.shocks.items():
        if any(values[to] != values[next(iter(row))] for row in rows for to in row):
            moving.add(name)
    nothing: frozenset[str] = frozenset()
    through: dict[str, frozenset[str]] = {}

    def rule(part: Expression, arguments: list[frozenset[str]]) -> frozenset[str]:
        if isinstance(part, Number):
            return nothing
        if not isinstance(part, Name):
            return nothing if part.operator == "E" else nothing.union(*arguments)
        if part.lead:
            usage = model.usage(part)
            return usage.tomorrow & moving | usage.functions
        chosen = part.name in model.contingent and part.name in model.variables
        return frozenset([part.name]) if chosen else through.get(part.name, nothing)

    for name, expression in model.definitions.items():
        through[name] = evaluate(expression, rule)
    found = {
        key: nothing.union(*(evaluate(side, rule) for side in condition.sides))
        for key, condition in _settling(model.conditions).items()
    }
    return {key: names for key, names in found.items() if names}


def _worst_period(model: Model) -> tuple[int, int, bool]:
    """The equations and unknowns of the least balanced period, and whether it is a last one."""
    repeated = len(_by_successor(model)) if model.contingent else 0
    shocks = {len(model.successors(shock)): shock for shock in range(model.shock_count)}
    periods = []
    for branches, shock in sorted(shocks.items(), reverse=True):
        equations = len(_settling(model.conditions_at(shock)))
        if branches:
            unknowns = len(model.bounds) + (branches - 1) * len(model.contingent)
            periods.append((equations + (branches - 1) * repeated, unknowns, False))
        else:
            unknowns = len(model.variables.keys() - model.contingent)
            periods.append((equations, min(unknowns, equations), True))
    return max(periods, key=lambda period: abs(period[0] - period[1]))


def _bare_leads(model: Model) -> Iterator[str]:
    if keys := leads_outside_expectations(model):
        subject = "each has" if len(keys) > 1 else "it has"
        yield (
            f"[equations] {_listed(keys)}: {subject} a lead outside E[...], so it must hold after "
            "every shock and not just on average; put the lead inside E[...], or list in "
            "`contingent` what is chosen for each successor."
        )


def _imbalance(model: Model) -> Iterator[str]:
    equations, unknowns, last = _worst_period(model)
    if equations == unknowns:
        return
    kinds = "variables" if last else "variables and next states"
    each = ", counted for each successor where they differ" * bool(model.contingent and not last)
    period = "The last date" if last else "A period"
    counts = (
        f"{period} has {equations} equation{'s' * (equations != 1)} "
        f"for {unknowns} unknown{'s' * (unknowns != 1)} ({kinds}{each})"
    )
    if equations > unknowns:
        yield (
            f"{counts}, so there may be no equilibrium; drop any equation that follows from the "
            "others, or declare the missing variable."
        )
    else:
        yield (
            f"{counts}, so the set may stay wide; add the missing equation (an inequality settles "
            "nothing), or make a variable a parameter."
        )


def _unused_names(model: Model) -> Iterator[str]:
    """A definition is an output, so it needs no use, and what it holds is used."""
    if model.is_provided:
        return
    fields = model.fields
    conditions = [*model.conditions.values(), *model.terminal.values()]
    used = {name for c in conditions for name in model.usage(c).functions}
    for expression in [*model.definitions.values(), *(s for c in conditions for s in c.sides)]:
        used.update(name.name for name in names_in(expression))
    used.update(name for e in model.definitions.values() for name in model.usage(e).functions)
    written = [fields.get(key) for key in (*_TABLES_OF_CONSTANTS, "horizon", "initial_shock")]
    for function in fields.get("functions", {}).values():
        written += [function.get(key) for key in ("parameters", "grid", "shock")]
    mentioned = {name for text in set(_texts(written)) for name in NAME.findall(text)}
    used |= mentioned - model.bounds.keys()
    shocks = [name for name in model.shocks if name != "t" or model.horizon is None]
    declared = [*model.constants, *shocks, *model.bounds, *model.functions]
    if unused := [name for name in declared if name not in used]:
        one = len(unused) == 1
        yield (
            f"{_listed(map(repr, unused))} {'is' if one else 'are'} declared but never used; "
            f"put {'it' if one else 'them'} where {'it belongs' if one else 'they belong'} in the "
            f"equations, or remove {'it' if one else 'them'}."
        )


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            if not isinstance(item, int | float):
                yield from _texts(item)


def _states_without_law(model: Model) -> Iterator[str]:
    led = {name for c in model.conditions.values() for name in model.usage(c).tomorrow}
    missing = [f"{name}(+1)" for name in model.states if name not in led]
    if missing and model.horizon != 0:
        yield (
            f"No equation holds {_listed(missing)}, so no law of motion sets "
            f"{'that state' if len(missing) == 1 else 'those states'}; add one, or write "
            f"{missing[0]} where tomorrow's value is meant."
        )


def _constant_sides(model: Model) -> Iterator[str]:
    for table, conditions in (("equations", model.conditions), ("terminal", model.terminal)):
        keys = [key for key, c in conditions.items() if _has_constant_side(model, c)]
        if keys:
            yield (
                f"[{table}] {_listed(keys)}: one side of 'perp' is a constant, so the condition "
                "never switches between binding and slack; put the multiplier or the bounded "
                "variable on that side, or write a plain equation or inequality."
            )


def _has_constant_side(model: Model, condition: Condition) -> bool:
    if condition.relation != "complementary":
        return False
    if condition.two_sided:
        *bounded, other = map(model.usage, TwoSided.of(condition))
        usages = [combined(bounded), other]
    else:
        usages = [model.usage(side) for side in condition.sides]
    return any(not (usage.today or usage.tomorrow or usage.functions) for usage in usages)


def _listed(names: Iterable[str]) -> str:
    shown = list(map(shortened, names))
    more = f" and {len(shown) - _MOST_NAMED} more" * (len(shown) > _MOST_NAMED)
    return ", ".join(shown[:_MOST_NAMED]) + more
