"""A model's conditions: as written, and as they are imposed before and at a last date."""

from collections.abc import Mapping

from setcorr.errors import ModelError
from setcorr.model.checked import CheckedModel
from setcorr.model.fields import entry, require_text
from setcorr.model.language.parameters import Parameters
from setcorr.model.language.parser import parse_condition
from setcorr.model.language.syntax import Condition, TwoSided, names_in

Conditions = dict[str, Condition]


def read_conditions(model: CheckedModel, table: str, kinds: Mapping[str, str]) -> Conditions:
    conditions = {}
    for key, text in model.fields.get(table, {}).items():
        with entry(table, key):
            require_text(text, 'name = "a = b"')
            conditions[key] = parse_condition(text, model.functions, kinds)
    return conditions


def at_last_date(model: CheckedModel) -> Conditions:
    """The equations that do not look ahead, and the terminal conditions."""
    if model.terminal and model.horizon is None:
        raise ModelError(
            "[terminal]: the model has no last date. Put horizon = T above the first table, "
            "or add a [tree]."
        )
    for key, condition in model.terminal.items():
        if not model.usage(condition).static:
            raise ModelError(
                f"[terminal] {key}: nothing follows the last date. Remove the leads, "
                "expectations and contingent variables, also from the definitions used."
            )
    return {key: c for key, c in model.conditions.items() if model.usage(c).static} | model.terminal


def with_orders(conditions: Conditions, model: CheckedModel, parameters: Parameters) -> Conditions:
    """Each two-sided `perp` whose bounds move is followed by the inequality that orders them."""
    completed = {}
    for key, condition in conditions.items():
        completed[key] = condition
        if condition.two_sided:
            with entry("terminal" if model.terminal.get(key) is condition else "equations", key):
                if not _always_in_order(parts := TwoSided.of(condition), model, parameters):
                    label = f"{key} (lower <= upper)"
                    while label in conditions:
                        label += "'"
                    completed[label] = parts.order
    return completed


def _always_in_order(parts: TwoSided, model: CheckedModel, parameters: Parameters) -> bool:
    (gap,) = parts.order.sides
    if model.usage(gap).expects or any(n.name not in model.constants for n in names_in(gap)):
        return False
    sign = parameters.evaluate(gap).sign
    if sign == -1:
        lower, upper = (float(parameters.evaluate(e)) for e in (parts.lower, parts.upper))
        raise ModelError(
            f"the bounds of 'perp' are reversed: {lower:.12g} is above {upper:.12g}. "
            "Write lower <= x <= upper."
        )
    return sign is not None
