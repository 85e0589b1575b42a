"""The names that a result can be asked for, as the readings that a tape makes of them."""

from collections.abc import Sequence

from setcorr.errors import InputError, ModelError, suggestion
from setcorr.model.compile.readings import Reading
from setcorr.model.language.parser import parse_expression
from setcorr.model.language.syntax import Name, names_in
from setcorr.model.model import Model


def unknown_names(model: Model) -> list[str]:
    return [*model.variables, *(f"{state}(+1)" for state in model.states)]


def every_name(model: Model) -> list[str]:
    return [*unknown_names(model), *model.fields["definitions"]]


def readings_of(model: Model, name: str) -> list[Reading]:
    """One reading, or for what differs by successor, one for each branch."""
    if not isinstance(name, str):
        raise InputError(f'{name!r:.60} is not a name. Give text, such as "c" or "k(+1)".')
    try:
        known = [*model.bounds, *model.definitions, *model.shocks, *model.constants]
        expression = parse_expression(name, model.functions, known)
        for used in names_in(expression):
            if used.name not in known:
                hint = suggestion(used.name, [*model.states, *every_name(model)])
                raise InputError(f"the model has no '{used.name}'. {hint}")
        by_successor = model.usage(expression).by_successor
    except ModelError as error:
        raise InputError(f"cannot give '{name}': {error}") from None
    if isinstance(expression, Name):
        if expression.name in model.contingent - model.states.keys():
            expression = Name(expression.name)  # `a` and `a(+1)` are one unknown
        name = expression.name + "(+1)" * expression.lead
    if not by_successor:
        return [Reading(name, expression)]
    most = max(len(model.successors(shock)) for shock in range(model.shock_count))
    return [Reading(f"{name}[{branch}]", expression, branch) for branch in range(most)]


def listed_names(names: str | Sequence[str]) -> list[str]:
    """A user's names, each once."""
    try:
        listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
    except TypeError:
        listed = []
    if not listed:
        raise InputError(
            f'names is {names!r:.60}. Give a list of one or more, like ["c", "k(+1)"].'
        )
    return listed
