"""An equilibrium set, with its model and the record of the run that made it."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from setcorr.differences import digest
from setcorr.errors import ModelError, SetcorrWarning
from setcorr.parallel.launcher import is_launched
from setcorr.parallel.team import Team
from setcorr.proofs.band import Band, stored_band
from setcorr.proofs.verdicts import CODES, Codes
from setcorr.sets.result.outline import summarise
from setcorr.sets.result.pieces import pieces
from setcorr.sets.result.query import boxes_at, holds
from setcorr.sets.result.summary import Summary
from setcorr.sets.result.verdicts import (
    SetVerdicts,
    read_codes,
    read_proof,
    stored_decision,
    verdicts_at,
)
from setcorr.store.cells import Axis, Cells, CellSource, patches
from setcorr.store.layout import Layout, shock_values
from setcorr.store.once import write_once
from setcorr.store.points import unknown_axis
from setcorr.store.proofs import VERDICTS
from setcorr.store.reader import Store
from setcorr.store.record import EngineState, Record
from setcorr.store.sets import StoredSet, write_set

if TYPE_CHECKING:
    import xarray

    from setcorr.model.model import Model
    from setcorr.proofs.proof import Proof
    from setcorr.sets.sweeps.solutions import Solutions

_UNTRUSTED = (
    "The release that stored this set took a probability that may be 0 for a positive one, so "
    "the set may lack equilibria. Solve the model again."
)


class Result:
    """Cells that contain every equilibrium that stays within the model's bounds.

    `solve` and `open` return one.

    Attributes:
        source: the cells, which an opened store reads only as they are needed.

    Examples:
        >>> result.name, result.status, result.is_empty
        ('growth', 'converged', False)
    """

    source: CellSource
    _stored: StoredSet

    def __init__(
        self,
        model: "Model",
        cells: Cells,
        record: Record,
        engine: EngineState | None = None,
        summary: Summary | None = None,
        decision: SetVerdicts | None = None,
        band: Band | None = None,
    ) -> None:
        self.source = cells
        vars(self).update(model=model, cells=cells, record=record, engine=engine)
        vars(self).update(decision=decision, band=band)
        if summary is not None:
            vars(self).update(_outline=summary, _summary=summary)

    @classmethod
    def open(cls, path: str | os.PathLike[str] | Store) -> "Result":
        """Open a saved set. Its cells are read only as they are needed.

        Args:
            path: the store's folder, or a .zip of it.

        Raises:
            InputError: if it is no store of a set, is damaged, or has a newer format.

        Examples:
            >>> result.save("growth.zarr")
            >>> setcorr.Result.open("growth.zarr").width == result.width
            True
        """
        store = path if isinstance(path, Store) else Store(path)
        result = cls.__new__(cls)
        result.source = result._stored = StoredSet(store)
        with store.parsing():
            summary = Summary.from_dict(store.attributes["summary"])
            # The first release measured widths differently, and looked at stored variables only.
            if "single_valued" in store.attributes["summary"]:
                vars(result).update(_outline=summary, _summary=summary)
        return result

    # The constructor fills these six in; an opened store reads them on first use.
    @cached_property
    def model(self) -> "Model":
        """The model that was solved."""
        return self._stored.store.model()

    @cached_property
    def cells(self) -> Cells:
        """All the cells, in memory."""
        self.source = cells = self._stored.cells()
        return cells

    @cached_property
    def record(self) -> Record:
        """The run's settings and history, and why it stopped."""
        return self._stored.record()

    @cached_property
    def engine(self) -> EngineState | None:
        """The solver's working set, if it was kept."""
        return self._stored.engine()

    @cached_property
    def decision(self) -> SetVerdicts | None:
        """The proof and the verdict of each state cell, if any equilibrium was proved."""
        return SetVerdicts(self.proof, read_codes(self._stored)) if self.proof else None

    @cached_property
    def band(self) -> Band | None:
        """A policy with radii that hold every equilibrium too, if the set was closed in on one.

        `at`, `contains` and the widths are those of its common part with the cells.
        """
        return Band.read(self._stored.store)

    @cached_property
    def proof(self) -> "Proof | None":
        """The equilibria that are proved to exist, with their own far narrower enclosures."""
        if "decision" not in vars(self):
            return read_proof(self._stored)
        return self.decision and self.decision.proof

    @property
    def has_engine(self) -> bool:
        """Whether there is a working set, without the cost of reading it."""
        if "engine" in vars(self):
            return self.engine is not None
        return bool(self._stored.store.attributes.get("has_engine"))

    @property
    def _unread_engine(self) -> tuple[Mapping[str, Any], dict[str, Any]] | None:
        """The arrays and attributes of `engine`. A store's arrays are read as they are sliced."""
        if "engine" not in vars(self):
            return self._stored.unread_engine()
        return (self.engine.arrays, self.engine.attributes) if self.engine else None

    @property
    def name(self) -> str:
        """The model's name."""
        return str(self.model_fields["name"])

    @property
    def states(self) -> tuple[Axis, ...]:
        """Each state's name, bounds and number of cells."""
        return self.source.states

    @property
    def variables(self) -> tuple[Axis, ...]:
        """The variables that are axes of the set."""
        return self.source.variables

    @property
    def shock_count(self) -> int:
        """The number of shocks; with a finite horizon, of the event tree's nodes."""
        return self.source.shape[0]

    @cached_property
    def model_fields(self) -> dict[str, Any]:
        """`model.fields`, without the cost of rebuilding a stored model."""
        return self.model.fields if "model" in vars(self) else self._stored.model_fields()

    @cached_property
    def shock_values(self) -> dict[str, NDArray[np.float64]]:
        """Each name of the model's shocks table, and its value in every shock."""
        return shock_values(self.model) if "model" in vars(self) else self._stored.shock_values()

    @property
    def status(self) -> str:
        """Why the run stopped: converged, empty, limit or interrupted; or running.

        A converged set may be wide: `summary().narrow` and `.single_valued` say if it is not.
        """
        return self._outline.status if "_outline" in vars(self) else self.record.status

    @property
    def width(self) -> float:
        """The largest relative width of a piece in the stored variables; 0 for an empty set."""
        return self._outline.width

    @property
    def is_empty(self) -> bool:
        """If true, no equilibrium stays within the bounds."""
        return self._outline.empty

    def summary(self) -> Summary:
        """Why the run stopped, how wide the set is, its pieces, and the bounds that it touches.

        Examples:
            >>> result.summary().single_valued
            True
        """
        return self._summary

    @cached_property
    def _outline(self) -> Summary:
        """As much of the summary as needs no kernel."""
        return summarise(self.name, self.source, self.record)

    @cached_property
    def _summary(self) -> Summary:
        from setcorr.sets.result.survey import surveyed

        outline = self._outline
        try:
            if "_stored" in vars(self) and self.model.has_inexact_zeros:
                warnings.warn(_UNTRUSTED, SetcorrWarning, stacklevel=4)
                doubted = {"undecided": outline.state_cells}
                outline = replace(outline, verdicts=doubted, obstacle=_UNTRUSTED)
            found = map(pieces, patches(self.source))
            return surveyed(outline, self.model, lambda: found, lambda: self.solutions)[0]
        except ModelError:  # a store opens even if its model can no longer be solved
            return outline

    @property
    def _is_trusted(self) -> bool:
        """Whether the set is sure to hold every equilibrium."""
        if "_summary" in vars(self):
            return self._summary.obstacle != _UNTRUSTED
        return not ("_stored" in vars(self) and self.model.has_inexact_zeros)

    @cached_property
    def solutions(self) -> "Solutions":
        """What finds the values of the names that are not stored."""
        from setcorr.sets.job.job import solve_functions
        from setcorr.sets.sweeps.solutions import Solutions

        team = Team(alone=True)
        return Solutions(self.model, self.source, solve_functions(self.model, team), team)

    @property
    def floors(self) -> NDArray[np.float64]:
        """By variable, the least size that its widths are measured against."""
        return np.array([self._outline.floors[axis.name] for axis in self.variables], float)

    def at(
        self,
        states: Mapping[str, ArrayLike] | None = None,
        shock: ArrayLike = 0,
        names: str | Sequence[str] | None = None,
    ) -> list[Any]:
        """One box per connected piece at a state, as `[{"m": (lo, hi)}, ...]`.

        Args:
            states: a number or an array for every state.
            shock: its number, counted from 0, or an array of them.
            names: what to give in place of the stored variables: any variables, definitions,
                next states such as "k(+1)", or expressions of them. Solutions of the period that
                lie apart in any unknown are then separate pieces. A value that differs by
                successor is a dict from the next shock to its ends, and one that does not exist
                is NaN.

        Returns:
            The boxes. An empty list proves that no equilibrium starts there. Arrays of states or
            shocks broadcast, and give nested lists of that shape, with one such answer per point.

        Raises:
            InputError: if a state is missing or beyond its bounds, a name or a shock is unknown,
                or the arrays do not broadcast.

        Examples:
            >>> (piece,) = result.at({"k": 38.0}, shock=0, names=["c", "k(+1)"])
            >>> [round(end, 1) for end in piece["k(+1)"]]
            [37.9, 37.9]
        """
        states = {} if states is None else states
        if names is None:
            return boxes_at(self.source, states, shock, self.band)
        from setcorr.sets.result.values import values_at

        return values_at(self, states, shock, names)

    def verdict(self, state: Mapping[str, ArrayLike] | None = None, shock: ArrayLike = 0) -> Any:
        """What is proved of the equilibria that start at a state and stay within the bounds.

        Args:
            state: a number or an array for every state.
            shock: its number, counted from 0, or an array of them.

        Returns:
            "none"; "unique"; "exists" for at least one; "several" for at least two; "continuum";
            or "undecided", and then `summary().obstacle` says what stood in the way. Arrays of
            states or shocks broadcast, and give an array of these.

        Raises:
            InputError: if a state is missing or beyond its bounds, or a shock is unknown.

        Examples:
            >>> result.verdict({"k": 38.0}, shock=1)
            'unique'
        """
        state = {} if state is None else state
        return verdicts_at(self.source, self.band, self.proof, self._is_trusted, state, shock)

    def verdicts(self) -> NDArray[np.str_]:
        """The verdict that holds throughout each state cell, with shape (shock, states...).

        Examples:
            >>> set(result.verdicts().ravel().tolist())
            {'unique'}
        """
        codes = self._codes_in(np.arange(math.prod(self.source.shape)))
        return np.array(VERDICTS)[codes.reshape(self.source.shape)]

    def _codes_in(self, numbers: NDArray[np.intp]) -> Codes:
        """The verdicts of some state cells, for which a store reads only their chunks."""
        if self.proof is None:
            counts = [pieces(patch).counts() for patch in patches(self.source, numbers)]
            is_empty = (np.concatenate(counts) == 0) & self._is_trusted
            return np.where(is_empty, CODES["none"], CODES["undecided"]).astype(np.uint8)
        if decision := vars(self).get("decision"):
            return np.asarray(decision.codes.reshape(-1)[numbers])
        return read_codes(self._stored, numbers)

    def inner(
        self, state: Mapping[str, ArrayLike] | None, name: str, shock: int = 0
    ) -> list[tuple[float, float]]:
        """Intervals in which every value of a name is proved to start an equilibrium.

        Args:
            state: a number for every state.
            name: a variable, a definition, a next state, or an expression of them.
            shock: its number, counted from 0.

        Returns:
            Their ends, rounded inward. There are none unless the verdict is "continuum"; a lone
            equilibrium has its enclosure in `proof`.

        Raises:
            InputError: if a state is missing or beyond its bounds, or the name or shock is unknown.

        Examples:
            >>> loose = setcorr.solve(setcorr.load_model("new_keynesian", {"phi": 0.5}))
            >>> [(round(low, 2), round(high, 2)) for low, high in loose.inner({}, "pi")]
            [(-0.2, 0.2)]
        """
        from setcorr.model.names import readings_of

        if self.proof is not None:
            return self.proof.inner(state, name, shock)
        self.verdict(state, shock), readings_of(self.model, name)  # for their errors
        return []

    def contains(self, point: Mapping[str, ArrayLike], shock: ArrayLike = 0) -> Any:
        """Whether points lie in the set. NaN, and values beyond the declared bounds, are outside.

        Args:
            point: a number or an array for every state, and for any of the set's variables. One
                that is left out may take any value.
            shock: its number, counted from 0, or an array of them.

        Returns:
            A bool; or for arrays, which broadcast, an array of that shape.

        Raises:
            InputError: if a state is missing, a name is no axis of the set, a shock is unknown,
                or the arrays do not broadcast.

        Examples:
            >>> result.contains({"k": [38.0, 99.0]}).tolist()
            [True, False]
            >>> result.contains({"k": 38.0, "m": 0.2})
            False
        """
        inside = holds(self.source, point, shock, self.band)
        return inside if inside.ndim else bool(inside)

    def widths(self, variable: str | None = None) -> NDArray[np.float64]:
        """The largest relative width of a piece in each state cell.

        Args:
            variable: one of the stored variables; by default the widest of them.

        Returns:
            An array of shape (shock, states...), with NaN where no piece is left.

        Raises:
            InputError: if the variable is not stored.

        Examples:
            >>> result.widths("m").shape
            (2, 50)
        """
        names, columns = [axis.name for axis in self.variables], slice(None)
        if variable is not None:
            if variable not in names:
                raise unknown_axis(variable, names)
            columns = slice(names.index(variable), names.index(variable) + 1)
        floors, found = self.floors, map(pieces, patches(self.source))
        widths = [boxes.cell_widths(floors, columns, self.band) for boxes in found]
        return np.concatenate(widths).reshape(self.source.shape)

    def piece_counts(self) -> NDArray[np.intp]:
        """The number of connected pieces in each state cell, with shape (shock, states...).

        Examples:
            >>> int(result.piece_counts().max())
            1
        """
        counts = [pieces(patch).counts() for patch in patches(self.source)]
        return np.concatenate(counts).reshape(self.source.shape)

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a store, whole or not at all. Under a launcher any or all ranks may call.

        Args:
            path: a folder such as "growth.zarr", or a file that ends in ".zip".
            force: replace an earlier store, and nothing else.

        Raises:
            InputError: if the path is taken, or another job is writing it.
            SetcorrError: if the write fails. An earlier store is then intact.

        Examples:
            >>> result.save("growth.zip")
        """

        def write(stamp: str | None) -> None:
            parts = self.model, self.source, self.record, self._summary.as_dict(), self.engine
            proved = stored_decision(self.decision), stored_band(self.band)
            write_set(path, *parts, force, *proved, stamp)

        write_once(path, self._mark if is_launched() else None, write)

    @cached_property
    def _mark(self) -> str:
        """The same on all ranks that hold this result."""
        if "_stored" in vars(self):
            return digest(self._stored.store.attributes)
        cells = self.cells
        return digest(self.record, cells.bits, cells.lower, cells.upper, cells.slope)

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays of the store, in memory; `alive` takes a byte per cell.

        Examples:
            >>> result.to_xarray()["alive"].dims
            ('shock', 'k', 'm')
        """
        return Layout(self.model, self.source).dataset(
            self.cells, self.record, self._summary.as_dict(), self.decision and self.decision.codes
        )

    def __reduce__(self) -> tuple[Any, ...]:
        summary = vars(self).get("_summary")
        return type(self), (
            self.model,
            self.cells,
            self.record,
            self.engine,
            summary,
            self.decision,
            self.band,
        )

    def __repr__(self) -> str:
        summary = self._summary
        return f"<Result of {summary.model!r}, {summary.status}. {summary.verdict}>"

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()
