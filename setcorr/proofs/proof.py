"""Proved equilibria: where they start, and how closely they are enclosed."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from setcorr.differences import digest
from setcorr.errors import InputError, ProofError
from setcorr.parallel.launcher import is_launched
from setcorr.proofs import readings
from setcorr.proofs.mesh import Floats, Integers
from setcorr.proofs.sheets import EXISTS, Sheet, packed, unpacked
from setcorr.proofs.verdicts import are_apart, verdict_codes
from setcorr.store.cells import Axis
from setcorr.store.once import write_once
from setcorr.store.points import clipped_states, flat_columns, is_within, state_points
from setcorr.store.proofs import VERDICTS, StoredProof, read_proof, write_proof
from setcorr.store.reader import Store
from setcorr.text import aligned, percent, rounded, rounded_up

if TYPE_CHECKING:
    from setcorr.model.model import Model

Point = Mapping[str, ArrayLike] | None


@dataclass(frozen=True)
class Claims:
    """The figures of a proof; `Proof` describes each."""

    name: str
    states: tuple[Axis, ...]
    shocks: int
    share: float
    width: float
    isolation: float
    obstacle: str

    @property
    def variables(self) -> tuple[Axis, ...]:
        return ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.shocks,)


class Proof:
    """A theorem: from each covered state an equilibrium starts, and keeps to the bounds forever.

    `prove` and `open` return one, and a set keeps its own as `Result.proof`.

    Attributes:
        sheets: the enclosures, in pieces.
        claims: the figures that the properties give.

    Examples:
        >>> proof.share, proof.width < 1e-8
        (1.0, True)
    """

    _store: Store

    def __init__(self, model: "Model | Store", sheets: Sequence[Sheet], claims: Claims) -> None:
        self.sheets, self.claims = tuple(sheets), claims
        vars(self)["_store" if isinstance(model, Store) else "model"] = model

    @classmethod
    def open(cls, path: str | os.PathLike[str] | Store) -> "Proof":
        """Open a saved proof, or the one in a set's store. It is read, and not checked again.

        Args:
            path: the store's folder, or a .zip of it.

        Raises:
            InputError: if the store holds no proof, is damaged, or has a newer format.

        Examples:
            >>> proof.save("proof.zarr")
            >>> setcorr.Proof.open("proof.zarr").isolation == proof.isolation
            True
        """
        store = path if isinstance(path, Store) else Store(path)
        if (stored := read_proof(store)) is None:
            raise InputError(f"{store.name} holds no proof. Make one with `setcorr prove`.")
        with store.parsing("proof/zarr.json"):
            given = dict(stored.attributes["claims"])
            given["states"] = tuple(Axis(**axis) for axis in given["states"])
            return cls(store, unpacked(stored.attributes["sheets"], stored.arrays), Claims(**given))

    @cached_property
    def model(self) -> "Model":
        """The model that the theorem is about."""
        return self._store.model()

    @property
    def share(self) -> float:
        """The share of the states that is covered, by volume and on average over the shocks."""
        return self.claims.share

    @property
    def width(self) -> float:
        """The largest relative width of an enclosure, in any variable or next state.

        One that reaches zero is measured against its largest magnitude. One whose sign stays open
        without that is measured against no less than the least magnitude that a search found.
        """
        return self.claims.width

    @property
    def isolation(self) -> float:
        """No other equilibrium stays within this relative distance of the enclosures; or 0.

        The distance is that of each variable and next state from its enclosure at the state which
        that equilibrium is in, at every date. To stay near, it must keep to the covered states.
        """
        return self.claims.isolation

    @property
    def obstacle(self) -> str:
        """What stood in the way of a stronger theorem, or ""."""
        return self.claims.obstacle

    def covers(self, state: Point = None, shock: ArrayLike = 0) -> Any:
        """Whether an equilibrium is proved to start at a state. False says nothing.

        Args:
            state: a number or an array for every state.
            shock: its number, counted from 0, or an array of them.

        Returns:
            A bool; or for arrays, which broadcast, an array of that shape.

        Raises:
            InputError: if a state is missing or unknown, or there is no such shock.

        Examples:
            >>> proof.covers({"k": [38.0, 99.0]}).tolist()
            [True, False]
        """
        shape, shocks, values = flat_columns(self.claims, {} if state is None else state, shock)
        covered = np.ones(len(shocks), np.bool_)
        for axis in self.claims.states:
            covered &= is_within(axis, values[axis.name])
        points = np.nan_to_num(clipped_states(self.claims, values, len(shocks)))
        covered &= verdict_codes(self.sheets, shocks, points, points) > 0
        return covered.reshape(shape) if shape else bool(covered[0])

    def verdict(self, state: Point = None, shock: ArrayLike = 0) -> Any:
        """What is proved at a state, in the words of `Result.verdict`. It is never "none".

        Args:
            state: a number or an array for every state.
            shock: its number, counted from 0, or an array of them.

        Examples:
            >>> proof.verdict({"k": 38.0})
            'exists'
        """
        shape, shocks, points = self._points(state, shock)
        words = np.array(VERDICTS)[verdict_codes(self.sheets, shocks, points, points)]
        return words.reshape(shape) if shape else str(words[0])

    def at(
        self, state: Point = None, shock: ArrayLike = 0, names: str | Sequence[str] | None = None
    ) -> dict[str, Any]:
        """Where a proved equilibrium lies, as `{"c": (lo, hi), ..., "k(+1)": (lo, hi)}`.

        Args:
            state: a number or an array for every state.
            shock: its number, counted from 0.
            names: any variables, definitions, next states or expressions of them, in place of the
                variables and the next states.

        Returns:
            Each name's ends, which are arrays if the states are. A value that differs by successor
            is a dict from the next shock to its ends.

        Raises:
            InputError: if a state is missing or beyond its bounds, or a name or shock is unknown.
            ProofError: if a state is not covered.

        Examples:
            >>> low, high = proof.at({"k": 38.0}, shock=0)["m"]
            >>> round(low, 8), round(high, 8)
            (0.1346032, 0.1346032)
        """
        if np.ndim(shock):
            raise InputError("`at` takes one shock at a time. Give its number.")
        shape, shocks, points = self._points(state, shock)
        for sheet in self.sheets:
            wanted = not sheet.free and (shocks == sheet.shock).all()
            if wanted and sheet.holds(EXISTS, points, points).all():
                found = self._values(sheet, points, names)
                return {name: _shaped(ends, shape) for name, ends in found.items()}
        raise ProofError(self._uncovered(shocks, points))

    def equilibria(
        self, state: Point = None, shock: int = 0, names: str | Sequence[str] | None = None
    ) -> list[dict[str, Any]]:
        """The proved equilibria at one state whose enclosures lie apart, each as `at` gives it.

        Args:
            state: a number for every state.
            shock: its number, counted from 0.
            names: as for `at`.

        Examples:
            >>> len(proof.equilibria({"k": 38.0}))
            1
        """
        own, point = self._one_point(state, shock)
        kept: list[Sheet] = []
        for sheet in (s for s in own if not s.free and s.holds(EXISTS, point, point)[0]):
            if all(are_apart(sheet, other, point, point)[0] for other in kept):
                kept.append(sheet)
        found = (self._values(sheet, point, names) for sheet in kept)
        return [{name: _shaped(ends, ()) for name, ends in one.items()} for one in found]

    def inner(self, state: Point, name: str, shock: int = 0) -> list[tuple[float, float]]:
        """Intervals in which every value of a name starts an equilibrium, as `Result.inner`.

        Args:
            state: a number for every state.
            name: a variable, a definition, a next state, or an expression of them.
            shock: its number, counted from 0.

        Raises:
            InputError: if the name is unknown or differs by successor.

        Examples:
            >>> proof.inner({"k": 38.0}, "m")
            []
        """
        from setcorr.model.names import readings_of

        own, (point,) = self._one_point(state, shock)
        reading, *_ = readings_of(self.model, name)
        if reading.branch is not None:
            raise InputError(
                f"'{name}' differs by successor. Ask for 'E[{name}]', or another name."
            )
        found = (readings.filled(self.model, self.sheets, s, point, reading) for s in own if s.free)
        return readings.merged([interval for of_sheet in found for interval in of_sheet])

    def summary(self) -> dict[str, Any]:
        """The model's name, `share`, `width`, `isolation` and `obstacle`, as JSON data.

        Examples:
            >>> proof.summary()["share"]
            1.0
        """
        names = "share", "width", "isolation", "obstacle"
        return {"model": self.claims.name} | {name: getattr(self, name) for name in names}

    def rows(self) -> list[tuple[str, str]]:
        """The lines that `str` prints, each as a label and its text.

        Examples:
            >>> proof.rows()[1]
            ('Proved', 'An equilibrium starts from every state.')
        """
        where = "every state" if self.share == 1 else f"{percent(self.share)} of the states"
        if self.share == 1 and not self.claims.states:
            where = "every shock" if self.claims.shocks > 1 else ""
        near = f"{rounded(self.isolation, 2, up=False):.2g}"
        rows = [
            ("Model", self.claims.name),
            ("Proved", f"An equilibrium {f'starts from {where}' if where else 'exists'}."),
            ("Width", f"It is enclosed to a relative width of {rounded_up(self.width)}."),
            ("Alone", f"No other stays within a relative distance of {near}." * (near != "0")),
            ("Open", self.obstacle),
        ]
        return [(label, text) for label, text in rows if text]

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a store, whole or not at all. Under a launcher any or all ranks may call.

        Args:
            path: a folder such as "proof.zarr", or a file that ends in ".zip".
            force: replace an earlier store, and nothing else.

        Raises:
            InputError: if the path is taken, or another job is writing it.

        Examples:
            >>> proof.save("proof.zip")
        """
        stored = stored_form(self)
        parts = self.model.fields, stored.attributes, *stored.arrays.values()
        mark = digest(*parts) if is_launched() else None
        write_once(path, mark, lambda stamp: write_proof(path, self.model, stored, force, stamp))

    def _points(self, state: Point, shock: ArrayLike) -> tuple[tuple[int, ...], Integers, Floats]:
        return state_points(self.claims, {} if state is None else state, shock)

    def _one_point(self, state: Point, shock: int) -> tuple[list[Sheet], Floats]:
        shape, shocks, points = self._points(state, shock)
        if shape:
            raise InputError("this is for one state at a time. Give numbers, not arrays.")
        return [sheet for sheet in self.sheets if sheet.shock == shocks[0]], points

    def _values(
        self, sheet: Sheet, points: Floats, names: str | Sequence[str] | None
    ) -> dict[str, Any]:
        """Each name's ends, or those by next shock."""
        found: list[tuple[str, int | None, readings.Ends]] = []
        if names is None:
            lower, upper = sheet.at(points)
            for at, label in enumerate(sheet.labels):
                name, _, number = label.removesuffix("]").partition("[")
                found.append((name, int(number) if number else None, (lower[:, at], upper[:, at])))
        else:
            from setcorr.model.names import listed_names, readings_of

            read = partial(readings.enclosed, self.model, self.sheets, sheet, points, points)
            for name in listed_names(names):
                own = (
                    r for r in readings_of(self.model, name) if r.exists(self.model, sheet.shock)
                )
                found += [(name, reading.branch, read(reading)) for reading in own]
        values: dict[str, Any] = {}
        for name, branch, ends in found:
            if branch is None:
                values[name] = ends
            else:
                values.setdefault(name, {})[self.sheets[sheet.targets[branch]].shock] = ends
        return values

    def _uncovered(self, shocks: Integers, points: Floats) -> str:
        first = int(verdict_codes(self.sheets, shocks, points, points).argmin())
        pairs = zip(self.claims.states, points[first], strict=True)
        place = ", ".join([f"shock {shocks[first]}", *(f"{a.name} = {x:.6g}" for a, x in pairs)])
        return f"no single equilibrium is proved at {place}. Test with `covers`. {self.obstacle}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.sheets, self.claims)

    def __str__(self) -> str:
        return aligned(self.rows())

    def __repr__(self) -> str:
        return f"<Proof for {self.claims.name!r}. {self.rows()[1][1]}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def stored_form(proof: Proof) -> StoredProof:
    shapes, arrays = packed(proof.sheets)
    return StoredProof({"claims": asdict(proof.claims), "sheets": shapes}, arrays)


def _shaped(ends: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(ends, dict):
        return {shock: _shaped(own, shape) for shock, own in ends.items()}
    return tuple(end.reshape(shape) if shape else end.item() for end in ends)
