"""Columns without names, or with a program's own such as V1 and V2."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from setcorr.errors import InputError, suggestion
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.store.layout import shock_values

SKIPPED = "_"
_DEFAULT = re.compile(r"(?i)(?:#|V|Var|X|col|column)?[ _.]?\d+")
_MOST_TRIED, _WITHIN = 5000, 0.9


class Unnamed(InputError):
    """Attributes:
    readings: the names that the columns' values allow.
    """

    def __init__(self, model: Model, columns: Mapping[str, Floats], needs_shock: bool) -> None:
        self.readings = list(_readings(model, [*columns.values()], needs_shock))
        usual = ["shock"] * needs_shock + [*model.bounds] + [SKIPPED] * len(columns)
        example = self.readings[0] if self.readings else usual[: len(columns)]
        super().__init__(
            f"the candidate's {len(columns)} columns have none of the model's names, and it is "
            f"ambiguous what they hold. Name them in order, as in --columns {','.join(example)}, "
            f"with {SKIPPED} for one to skip."
        )


def are_unnamed(headings: Sequence[str], known: Sequence[str]) -> bool:
    return all(_DEFAULT.fullmatch(str(own)) and own not in known for own in headings)


def names_for(
    headings: Sequence[str], given: str | Sequence[str], known: list[str]
) -> dict[str, str]:
    """By heading, the name that the user gives its column."""
    names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
    if len(names) != len(headings):
        raise InputError(
            f"{len(names)} names are given for {len(headings)} columns. Give one for each, with "
            f"{SKIPPED} for one to skip."
        )
    for name in (name for name in names if name != SKIPPED):
        if name not in known or names.count(name) > 1:
            remedy = "Give it once." if name in known else suggestion(name, known)
            raise InputError(f"'{name}' cannot name a column here. {remedy}")
    return {own: name for own, name in zip(headings, names, strict=True) if name != SKIPPED}


def _readings(model: Model, columns: list[Floats], needs_shock: bool) -> Iterator[list[str]]:
    label, values = "shock_" if "shock" in model.bounds else "shock", shock_values(model)

    def names_of(column: Floats) -> list[str]:
        own = column[np.isfinite(column)]
        if len(own) > model.shock_count + 1 and (np.diff(own) == 1).all() and own[0] in (0, 1):
            return [SKIPPED]
        found = [label] * bool(needs_shock and np.isin(own, np.arange(model.shock_count + 1)).all())
        near = (np.isclose(own[:, None], v, 1e-3).any(axis=1).all() for v in values.values())
        found += itertools.compress(values, near)
        inside = ((low <= own) & (own <= high) for low, high in model.bounds.values())
        return found + [
            *itertools.compress(model.bounds, (i.sum() > _WITHIN * len(i) for i in inside))
        ]

    for names in itertools.islice(itertools.product(*map(names_of, columns)), _MOST_TRIED):
        used = [name for name in names if name != SKIPPED]
        has_shock = not needs_shock or not {label, *values}.isdisjoint(used)
        if len({*used}) == len(used) and has_shock and {*model.states} <= {*used}:
            yield list(names)
