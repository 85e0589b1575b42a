"""Values that a file assigns in turn, kept as expressions so that they follow their parameters."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from setcorr.analysis.steady.slopes import Point
from setcorr.errors import ModelError
from setcorr.imports.dated import replaced
from setcorr.model.language.syntax import Expression, Name, names_in


class _Version(NamedTuple):
    name: str
    expression: Expression | None
    failure: str = ""


class Unknowable(ModelError):
    """A value that the file leaves to something that is not read. It names its own line."""


class Assignments:
    """Each assignment makes a version with a label of its own, as a name may be assigned again."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}  # by label
        self._versions: dict[str, _Version] = {}
        self._labels: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._labels

    def meaning(self, name: str) -> Expression | None:
        """The name's latest version."""
        if (label := self._labels.get(name)) is None:
            return None
        if failure := self._versions[label].failure:
            raise Unknowable(failure)
        return Name(label)

    def value(self, expression: Expression) -> float:
        return Point(self.values, {}).of(expression)[0]

    def assign(self, name: str, expression: Expression) -> Expression:
        """Returns the new version."""
        if not math.isfinite(value := self.value(expression)):
            raise ModelError("it is no real number")
        self.values[label := self._add(_Version(name, expression))] = value
        return Name(label)

    def spoil(self, name: str, failure: str) -> None:
        """The name has a value that is not known, which is an error only once it is needed."""
        self._add(_Version(name, None, failure))

    def _add(self, version: _Version) -> str:
        label = self._labels[version.name] = f"{version.name}#{len(self._versions)}"
        self._versions[label] = version
        return label

    def table(
        self, needed: Iterable[str], variables: Collection[str], taken: set[str]
    ) -> tuple[dict[str, Expression], dict[str, str]]:
        """The parameters behind some labels, and each label's name. `taken` gets the new names."""
        waiting, labels = list(needed), set[str]()
        while waiting:
            if (label := waiting.pop()) not in labels:
                labels.add(label)
                waiting += [name.name for name in names_in(self._expression(label))]
        ordered, names = [label for label in self._versions if label in labels], {}
        latest = {*self._labels.values()}
        # A parameter's last value has the first claim to its name.
        for label in sorted(
            ordered, key=lambda own: (self._versions[own].name in variables, own not in latest)
        ):
            name = self._versions[label].name
            names[label] = fresh(f"{name}_ss" if name in variables else name, taken)
        table = {
            names[label]: replaced(self._expression(label), lambda used: Name(names[used.name]))
            for label in ordered
        }
        return table, names

    def _expression(self, label: str) -> Expression:
        expression = self._versions[label].expression
        assert expression is not None
        return expression


def fresh(wanted: str, taken: set[str]) -> str:
    """A name like this one that is not taken, and is from now on."""
    name = stem = wanted.replace(".", "_")
    count = 1
    while name in taken:
        name, count = f"{stem}_{count}", count + 1
    taken.add(name)
    return name
