"""What a reader finds in another tool's file, before any choice of ours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from setcorr.errors import ModelError
from setcorr.imports.assignments import Assignments, fresh
from setcorr.imports.dated import ZERO, dates_in, replaced
from setcorr.model.fields import require_known
from setcorr.model.language.parser import RESERVED
from setcorr.model.language.syntax import Apply, Expression, Name, difference


@dataclass(frozen=True)
class Equation:
    """With limits, left - right is at least 0 at the lower one, and at most 0 at the upper."""

    name: str
    line: int
    left: Expression
    right: Expression
    limited: Expression | None = None
    lower: Expression | None = None
    upper: Expression | None = None
    is_pathwise: bool = False  # it holds after every shock, and not only in expectation

    @property
    def parts(self) -> list[Expression]:
        found = self.left, self.right, self.limited, self.lower, self.upper
        return [part for part in found if part is not None]

    @cached_property
    def dates(self) -> set[tuple[str, int]]:
        return dates_in(*self.parts)

    @property
    def residual(self) -> Expression:
        gap = difference(self.left, self.right)
        if self.limited is not None and self.upper is not None:
            gap = Apply("max", (gap, difference(self.limited, self.upper)))
        if self.limited is not None and self.lower is not None:
            gap = Apply("min", (gap, difference(self.limited, self.lower)))
        return gap

    def mapped(self, change: Callable[[Expression], Expression]) -> "Equation":
        keys = ("left", "right", "limited", "lower", "upper")
        parts: Any = {key: change(own) for key in keys if (own := getattr(self, key)) is not None}
        return replace(self, **parts)


class Innovation(NamedTuple):
    """A normal draw, or with persistence an AR(1) that it drives."""

    deviation: Expression = ZERO
    mean: Expression = ZERO
    persistence: Expression = ZERO


class GivenChain(NamedTuple):
    values: dict[str, list[Expression]]
    transition: list[list[Expression]]


@dataclass
class Economy:
    """A name with a lag is known when the period starts. Parameters are labels of `constants`.

    Attributes:
        variables: each one's description.
        static: the equations of the steady state, where they differ from the others.
        start: by variable, its steady state or a guess at that.
        predetermined: variables that their file dates by the period that they are carried into.
        contingent: states whose next value differs by successor. They keep their file's dates.
    """

    name: str
    constants: Assignments = field(default_factory=Assignments)
    variables: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    static: list[Equation] | None = None
    innovations: dict[str, Innovation] = field(default_factory=dict)
    correlations: dict[tuple[str, str], float] = field(default_factory=dict)
    chains: list[GivenChain] = field(default_factory=list)
    start: dict[str, Expression] = field(default_factory=dict)
    bounds: dict[str, tuple[Expression, Expression]] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    contingent: set[str] = field(default_factory=set)
    hint: str = ""  # what to do if no steady state is found
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """Those that have dates."""
        return [*self.variables, *self.innovations, *(n for c in self.chains for n in c.values)]

    def rename_reserved(self) -> None:
        """Some words that setcorr reserves are free in other tools."""
        taken = {*RESERVED, *self.names, *self.descriptions}
        if not (new := {name: fresh(name, taken) for name in self.names if name in RESERVED}):
            return

        def keyed(table: dict[str, Any]) -> dict[str, Any]:
            return {new.get(name, name): own for name, own in table.items()}

        def named(name: Name) -> Expression:
            return replace(name, name=new.get(name.name, name.name))

        for equations in (self.equations, self.static or []):
            equations[:] = [e.mapped(lambda side: replaced(side, named)) for e in equations]
        self.variables, self.innovations = keyed(self.variables), keyed(self.innovations)
        self.start, self.bounds = keyed(self.start), keyed(self.bounds)
        self.chains = [chain._replace(values=keyed(chain.values)) for chain in self.chains]
        self.predetermined = {new.get(name, name) for name in self.predetermined}
        self.contingent = {new.get(name, name) for name in self.contingent}
        pairs = self.correlations.items()
        self.correlations = {(new.get(a, a), new.get(b, b)): own for (a, b), own in pairs}
        changes = (f"{old} is {own}" for old, own in new.items())
        self.notes.append(f"Reserved names are changed: {listed(changes)}.")


class Overrides:
    """The user's values by name. Whatever may be overridden asks here, so the rest are unknown."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given, self._known = dict(given), dict[str, None]()

    def get(self, name: str, default: Any = None) -> Any:
        self._known[name] = None
        return self._given.get(name, default)

    def number(self, name: str, default: float) -> float:
        try:
            if abs(value := float(self.get(name, default))) < float("inf"):
                return value
        except (TypeError, ValueError):
            pass
        raise ModelError(f"{name} is {self._given.get(name)!r:.60}. Give a finite number.")

    def require_all_known(self) -> None:
        require_known(self._given, self._known, "parameter or choice")


def listed(names: Any, most: int = 12) -> str:
    words = [*map(str, names)]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
