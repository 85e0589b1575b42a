"""An equilibrium set, with its model and the record of the run that made it."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from setcorr.parallel.team import Team
from setcorr.sets.pieces import pieces
from setcorr.sets.query import boxes_at, holds, unknown_axis
from setcorr.sets.summary import Summary, summarise
from setcorr.store.cells import Axis, Cells, CellSource, patches
from setcorr.store.layout import Layout, shock_values
from setcorr.store.reading import Store
from setcorr.store.record import EngineState, Record
from setcorr.store.sets import StoredSet, write_set

if TYPE_CHECKING:
    import xarray

    from setcorr.model.model import Model


class Result:
    """Cells that contain every equilibrium that stays within the model's bounds.

    Attributes:
        source: the cells, which an opened store reads only as they are needed.
    """

    source: CellSource
    _stored: StoredSet

    def __init__(
        self, model: "Model", cells: Cells, record: Record, engine: EngineState | None = None
    ) -> None:
        self.source = cells
        vars(self).update(model=model, cells=cells, record=record, engine=engine)

    @classmethod
    def open(cls, path: str | os.PathLike[str] | Store) -> "Result":
        """Open a saved set, from its folder or a .zip of it."""
        store = path if isinstance(path, Store) else Store(path)
        result = cls.__new__(cls)
        result.source = result._stored = StoredSet(store)
        with store.parsing():
            vars(result).update(_summary=Summary.from_dict(store.attributes["summary"]))
        return result

    # The constructor fills these four in; an opened store reads them on first use.
    @cached_property
    def model(self) -> "Model":
        return self._stored.store.model()

    @cached_property
    def cells(self) -> Cells:
        """All the cells, in memory."""
        self.source = cells = self._stored.cells()
        return cells

    @cached_property
    def record(self) -> Record:
        return self._stored.record()

    @cached_property
    def engine(self) -> EngineState | None:
        """The solver's working set, if it was kept."""
        return self._stored.engine()

    @property
    def states(self) -> tuple[Axis, ...]:
        return self.source.states

    @property
    def variables(self) -> tuple[Axis, ...]:
        """The variables that are axes of the set."""
        return self.source.variables

    @property
    def shock_count(self) -> int:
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
        """Why the run stopped: converged, empty, limit or interrupted; or running."""
        return self.record.status if "record" in vars(self) else self._summary.status

    @property
    def width(self) -> float:
        """The largest relative width of a piece; 0 for an empty set."""
        return self._summary.width

    @property
    def is_empty(self) -> bool:
        """If true, no equilibrium stays within the bounds."""
        return self._summary.empty

    def summary(self) -> Summary:
        """Why the run stopped, how wide the set is, its pieces, and the bounds that it touches."""
        return self._summary

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self.model.name, self.source, self.record)

    def at(self, states: Mapping[str, ArrayLike] | None = None, shock: ArrayLike = 0) -> list[Any]:
        """One box per connected piece at a state, as `[{"m": (lo, hi)}, ...]`.

        An empty list proves that no equilibrium starts there. Arrays of states or shocks
        broadcast, and give nested lists with one such answer per point.
        """
        return boxes_at(self.source, {} if states is None else states, shock)

    def contains(self, point: Mapping[str, ArrayLike], shock: ArrayLike = 0) -> Any:
        """Whether points lie in the set: a bool, or for arrays, which broadcast, an array.

        A set variable that is left out may take any value. NaN, and values beyond the declared
        bounds, are outside.
        """
        inside = holds(self.source, point, shock)
        return inside if inside.ndim else bool(inside)

    def widths(self, variable: str | None = None) -> NDArray[np.float64]:
        """By (shock, states...), the largest relative width of a piece; NaN where none is left."""
        names, columns = [axis.name for axis in self.variables], slice(None)
        if variable is not None:
            if variable not in names:
                raise unknown_axis(variable, names)
            columns = slice(names.index(variable), names.index(variable) + 1)
        widths = [pieces(patch).cell_widths(columns) for patch in patches(self.source)]
        return np.concatenate(widths).reshape(self.source.shape)

    def piece_counts(self) -> NDArray[np.intp]:
        """By (shock, states...), the number of connected pieces."""
        counts = [pieces(patch).counts() for patch in patches(self.source)]
        return np.concatenate(counts).reshape(self.source.shape)

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a store, whole or not at all. `force` replaces an earlier store, and nothing else.

        Under a launcher every rank makes this call, and one writes.
        """

        def write() -> None:
            summary = self._summary.as_dict()
            write_set(path, self.model, self.cells, self.record, summary, self.engine, force)

        Team().on_leader(write)

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays of the store, in memory; `alive` takes a byte per cell."""
        return Layout(self.model, self.source).dataset(
            self.cells, self.record, self._summary.as_dict()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.cells, self.record, self.engine)

    def __repr__(self) -> str:
        summary = self._summary
        return f"<Result of {summary.model!r}, {summary.status}. {summary.verdict}>"

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()
