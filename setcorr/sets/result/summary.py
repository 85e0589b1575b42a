"""A set in a few lines: why the run stopped, how wide the set is, and what it touches."""

import html
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from setcorr.proofs.verdicts import theorem
from setcorr.sets.result.widths import NARROW
from setcorr.store.plain import plain
from setcorr.store.record import Record
from setcorr.text import aligned, rounded_up

_MOST_NAMES = 8
_STATUS = {"limit": "stopped at a limit", "running": "still running"}


class Touch(NamedTuple):
    """A declared bound that the set reaches.

    Attributes:
        name: the state or variable.
        side: "lower" or "upper".
        bound: its value.

    Examples:
        >>> [(touch.name, touch.side) for touch in result.summary().touches]
        [('k', 'lower'), ('k', 'upper')]
    """

    name: str
    side: str
    bound: float


class Region(NamedTuple):
    """A box of states, in one shock, around some state cells.

    Attributes:
        shock: its number.
        states: each state's lower and upper end.
        pieces: the most pieces in any of those cells.

    Examples:
        >>> result.summary().widest.pieces
        1
    """

    shock: int
    states: dict[str, list[float]]
    pieces: int


class Pole(NamedTuple):
    """One of the pieces in which a divisor of a condition may be zero.

    Attributes:
        condition: the condition's name.
        shock: the piece's shock.
        box: the piece's lower and upper end, by name.

    Examples:
        >>> [pole.condition for pole in result.summary().poles]
        []
    """

    condition: str
    shock: int
    box: dict[str, list[float]]


@dataclass(frozen=True)
class Summary:
    """A set in a few lines. `str` gives it as text and `as_dict` as plain data.

    Attributes:
        model: the model's name.
        status: as `Result.status`.
        reason: why the run stopped, in a sentence.
        empty: whether no equilibrium stays within the bounds.
        shocks: their number.
        states: the number of cells, by state.
        variables: the number of cells, by stored variable.
        state_cells: their number, over all shocks.
        live_state_cells: how many of those hold a piece.
        width: the largest relative width of a piece in the stored variables.
        widths: the same, by variable.
        widest: the state cell where `width` is reached.
        pieces: the most pieces in any state cell.
        several: the first few regions with more than one piece.
        several_count: the number of such regions.
        extent: each axis's least and greatest value in the set.
        touches: the declared bounds that the set reaches.
        sweeps: the number that the run made.
        seconds: how long it took.
        floors: by variable, the least size that its widths are measured against.
        others: the largest relative width of each variable and next state that is not stored;
            None if they were not examined, as when the stored variables are wide.
        solutions: the most pieces in any state cell, once the others are counted too.
        differing: the names in which such pieces lie apart.
        poles: for each condition whose pole the set may reach, one such piece.
        verdicts: by verdict, the number of state cells throughout which it holds.
        proved_width: the largest relative width to which a proved equilibrium is enclosed.
        obstacle: what stood in the way of a stronger verdict, or "".

    Examples:
        >>> summary = result.summary()
        >>> summary.states, summary.pieces, summary.narrow
        ({'k': 50}, 1, True)
    """

    model: str
    status: str
    reason: str
    empty: bool
    shocks: int
    states: dict[str, int]
    variables: dict[str, int]
    state_cells: int
    live_state_cells: int
    width: float
    widths: dict[str, float]
    widest: Region | None
    pieces: int
    several: list[Region]
    several_count: int
    extent: dict[str, list[float]]
    touches: list[Touch]
    sweeps: int
    seconds: float
    floors: dict[str, float] = field(default_factory=dict)
    others: dict[str, float] | None = None
    solutions: int = 0
    differing: list[str] = field(default_factory=list)
    poles: list[Pole] = field(default_factory=list)
    verdicts: dict[str, int] = field(default_factory=dict)
    proved_width: float | None = None
    obstacle: str = ""

    @property
    def all_widths(self) -> dict[str, float]:
        """`widths`, and `others` if they were examined."""
        return self.widths | (self.others or {})

    @property
    def widest_variable(self) -> str | None:
        """The name with the largest of `all_widths`; None if the set is empty or has none."""
        return (
            None
            if self.empty
            else max(self.all_widths, key=self.all_widths.__getitem__, default=None)
        )

    @property
    def narrow(self) -> bool:
        """Whether every piece is shown to have a relative width within 0.01 in every unknown."""
        examined = self.others is not None and not self.empty
        return examined and all(width <= NARROW for width in self.all_widths.values())

    @property
    def single_valued(self) -> bool:
        """Whether no state has more than one piece, and that is narrow. It may hold nothing."""
        return self.narrow and max(self.pieces, self.solutions) == 1

    def as_dict(self) -> dict[str, Any]:
        """The attributes, with `widest_variable`, `narrow` and `single_valued`, as JSON data.

        Examples:
            >>> result.summary().as_dict()["single_valued"]
            True
        """
        derived = ("widest_variable", "narrow", "single_valued")
        return plain(self) | {name: getattr(self, name) for name in derived}

    def of_run(self, record: Record) -> "Summary":
        """The summary of the same set, with another record.

        Args:
            record: it gives the status, the reason, the sweeps and the seconds.

        Examples:
            >>> result.summary().of_run(result.record).status
            'converged'
        """
        run: Any = {name: getattr(record, name) for name in ("status", "reason", "seconds")}
        return replace(self, sweeps=len(record.history), **run)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Summary":
        """Rebuild a summary.

        Args:
            data: what `as_dict` gave, as a store's attributes hold it.

        Examples:
            >>> summary = result.summary()
            >>> summary.from_dict(summary.as_dict()).width == summary.width
            True
        """
        nested = {
            "width": math.inf if data["width"] is None else float(data["width"]),
            "widths": {k: math.inf if w is None else float(w) for k, w in data["widths"].items()},
            "widest": data["widest"] and Region(**data["widest"]),
            "several": [Region(**region) for region in data["several"]],
            "touches": [Touch(**touch) for touch in data["touches"]],
            "poles": [Pole(**pole) for pole in data.get("poles", ())],
        }
        fields: dict[str, Any] = {
            n: data[n] for n in cls.__dataclass_fields__ if n in data
        } | nested
        return cls(**fields)

    @property
    def verdict(self) -> str:
        """The set in a sentence: empty, single-valued, wide, or in several pieces."""
        if self.empty:
            return "Empty: no equilibrium stays within the declared bounds."
        name = self.widest_variable
        width = f"{rounded_up(self.all_widths[name])}, in {name}" if name else ""
        if (count := max(self.pieces, self.solutions)) > 1:
            apart = f", apart in {_listed(self.differing)}" if self.differing else ""
            return (
                f"Several pieces: up to {count} at one state{apart}. "
                f"The largest relative width is {width}."
            )
        if self.is_wide:  # it may hold a continuum, or several solutions
            return f"One piece, but a wide one, with a relative width of {width}."
        if self.single_valued:
            return f"Single-valued to a relative width of {width}."
        stored = f"One piece in the stored variables, to a relative width of {width}."
        return f"{stored if name else 'Not empty.'} The other unknowns were not examined."

    @property
    def hides_solutions(self) -> bool:
        """Whether some state has more separate solutions than the stored variables show."""
        return self.solutions > self.pieces

    @property
    def is_wide(self) -> bool:
        """Whether any of `all_widths` is above 0.01."""
        return any(width > NARROW for width in self.all_widths.values())

    def rows(self) -> list[tuple[str, str]]:
        """The lines that `str` prints, each as a label and its text.

        Examples:
            >>> result.summary().rows()[0]
            ('Model', 'growth')
        """
        grid = [f"{name} {cells:,}" for name, cells in (self.states | self.variables).items()]
        status = _STATUS.get(self.status, self.status)
        if self.status == "converged" and self.is_wide:
            status += ", but wide"
        rows = [
            ("Model", self.model),
            ("Status", f"{status}: {self.reason}".rstrip(": ")),
            ("Verdict", theorem(self.verdicts, bool(self.states), self.shocks, self.proved_width)),
            ("Open", self.obstacle),
            ("Set", self.verdict),
            *([] if self.empty else self._shape_rows()),
            ("Grid", "; ".join(filter(None, [_counted(self.shocks, "shock"), _listed(grid)]))),
            ("Run", f"{_counted(self.sweeps, 'sweep')} in {self.seconds:,.1f} s"),
        ]
        return [(label, text) for label, text in rows if text]

    def _shape_rows(self) -> list[tuple[str, str]]:
        widths = _widths(self.widths)
        poles = [
            f"a divisor of '{pole.condition}' may be 0 in {self._place(Region(*pole[1:], 1))}"
            for pole in self.poles
        ]
        if poles:
            poles.append("A pole is no equilibrium, but may keep false pieces: bound it away.")
        if self.widest and widths and self.state_cells > 1:
            widths += f"; widest in {self._place(self.widest)}"
        several = [f"up to {region.pieces} in {self._place(region)}" for region in self.several]
        if self.several_count > len(several):
            several.append(f"and in {self.several_count - len(several):,} more regions")
        touches = [f"{t.name} = {t.bound:.6g} ({t.side})" for t in self.touches]
        touched = _listed(touches, 2 * _MOST_NAMES) or "no declared bound"
        if any(touch.name in self.variables for touch in self.touches):
            touched += "\nEquilibria that go beyond a bound are left out; widen it to look there."
        return [
            ("Width", widths),
            ("Others", _widths(self.others or {})),
            ("Poles", "\n".join(poles)),
            ("Pieces", "\n".join(several) if self.state_cells > 1 else ""),
            ("Extent", _listed([_interval(name, ends) for name, ends in self.extent.items()])),
            ("Touches", touched),
            ("Alive", f"{self.live_state_cells:,} of {_counted(self.state_cells, 'state cell')}"),
        ]

    def _place(self, region: Region) -> str:
        intervals = [_interval(name, ends) for name, ends in region.states.items()]
        return ", ".join([f"shock {region.shock}", *intervals])

    def __str__(self) -> str:
        return aligned(self.rows())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        style = 'style="text-align:left;vertical-align:top;white-space:pre-line"'
        rows = (
            f"<tr><th {style}>{label}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self.rows()
        )
        return f"<table>{''.join(rows)}</table>"


def _widths(widths: dict[str, float]) -> str:
    """The widest first, if not all can be listed."""
    names = sorted(widths, key=lambda name: -widths[name] if len(widths) > _MOST_NAMES else 0)
    return _listed([f"{name} {rounded_up(widths[name])}" for name in names])


def _interval(name: str, ends: list[float]) -> str:
    return f"{name} in [{ends[0]:.6g}, {ends[1]:.6g}]"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(items: list[str], most: int = _MOST_NAMES) -> str:
    rest = [f"and {len(items) - most} more"] if len(items) > most else []
    return ", ".join(items[:most] + rest)
