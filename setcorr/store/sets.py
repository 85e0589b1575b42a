"""Equilibrium sets on disk."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from setcorr.store.cells import Axis, Cells, CellSource, Rows, rows_in
from setcorr.store.draft import CHUNK_BYTES, Draft, chunk_shape
from setcorr.store.layout import HISTORY, MEANINGS, Layout
from setcorr.store.lock import claim
from setcorr.store.plain import plain
from setcorr.store.proofs import BAND, StoredProof, put_proof
from setcorr.store.reader import Store, StoredArray, chunk_regions
from setcorr.store.record import EngineState, Record, Sweep

if TYPE_CHECKING:
    from setcorr.model.model import Model

Region = tuple[slice, ...]
StoredDecision = tuple[StoredProof, NDArray[np.uint8]]  # with the verdict of each state cell
VERDICT = "verdict"
_CACHED_BYTES = 1 << 28


def write_set(
    path: str | os.PathLike[str],
    model: "Model",
    cells: CellSource,
    record: Record,
    summary: Mapping[str, Any],
    engine: EngineState | None = None,
    force: bool = False,
    decision: StoredDecision | None = None,
    band: StoredProof | None = None,
    stamp: str | None = None,
) -> None:
    """Write a set from one process, unpacking one chunk at a time."""
    with claim(path, force), Draft.create(path, force, stamp) as draft:
        for region in declare_cells(draft, model, cells):
            write_cells(draft, cells, region)
        if engine is not None:
            for name, region in declare_engine(draft, engine):
                write_engine(draft, engine, name, region)
        commit_set(draft, model, cells, record, summary, engine is not None, decision, band)


def declare_cells(draft: Draft, model: "Model", cells: CellSource) -> list[Region]:
    """Declare the large arrays. Returns the regions of `alive` that fill one chunk."""
    layout, tails = Layout(model, cells), _tails(cells)
    cell_bytes = max(math.prod(tails["alive"]), 8 * (math.prod(tails["slope"]) + 2))
    most = max(CHUNK_BYTES // cell_bytes, 1)
    # Shocks share a chunk only if they fit whole, since a query or a slice is for one shock.
    block = chunk_shape(cells.shape[1:], most)
    block = (min(cells.shape[0], max(most // math.prod(cells.shape[1:]), 1)), *block)
    window = _window_chunk(tails["alive"], CHUNK_BYTES)
    for name, tail in tails.items():
        draft.declare(
            name,
            layout.dimensions[name],
            cells.shape + tail,
            np.bool_ if name == "alive" else np.float64,
            block + (window if name == "alive" else tuple(max(size, 1) for size in tail)),
            layout.array_attributes(name),
        )
    return [region for _, region in chunk_regions(cells.shape + tails["alive"], block + window)]


def _window_chunk(window: tuple[int, ...], most: int) -> tuple[int, ...]:
    """A window of more cells is cut along its first long axis, into whole bytes of packed flags."""
    if math.prod(window) <= most:
        return window
    axis = next(axis for axis, cells in enumerate(window) if cells > 1)
    layer = math.prod(window[axis + 1 :])
    unit = 8 // math.gcd(layer, 8)
    layers = min(max(most // (layer * unit), 1) * unit, window[axis])
    return (*window[:axis], layers, *window[axis + 1 :])


def write_cells(draft: Draft, cells: CellSource, region: Region) -> None:
    """Write one of the regions. Different processes may write different ones."""
    lead, part = region[: len(cells.shape)], region[len(cells.shape) :]
    window, shape = _tails(cells)["alive"], tuple(cut.stop - cut.start for cut in part)
    first = sum(cut.start * math.prod(window[axis + 1 :]) for axis, cut in enumerate(part)) // 8
    bits, *windows = rows_in(cells, lead)
    bits = bits[..., first : first + -(-math.prod(shape) // 8)]
    flags = np.unpackbits(bits, axis=-1, count=math.prod(shape), bitorder="little")
    draft.write("alive", region, flags.view(np.bool_).reshape(bits.shape[:-1] + shape))
    for name, values in zip(("lower", "upper", "slope"), windows, strict=True):
        if first == 0:
            draft.write(name, lead, values)


def declare_engine(draft: Draft, engine: EngineState) -> list[tuple[str, Region]]:
    """Declare the solver's working set. Returns each chunk's array and region."""
    # As text, because strict JSON has no infinity and a resumed run needs every bit.
    draft.group("engine", {"json": json.dumps(plain(engine.attributes, strict=False))})
    regions = []
    for name, values in engine.arrays.items():
        dimensions = tuple(f"{name}_{axis}" for axis in range(values.ndim))
        chunks = chunk_shape(values.shape, CHUNK_BYTES // max(values.itemsize, 1))
        draft.declare(f"engine/{name}", dimensions, values.shape, values.dtype, chunks)
        regions += [(name, region) for _, region in chunk_regions(values.shape, chunks)]
    return regions


def write_engine(draft: Draft, engine: EngineState, name: str, region: Region) -> None:
    draft.write(f"engine/{name}", region, np.asarray(engine.arrays[name][region]))


def declare_verdicts(draft: Draft, model: "Model", cells: CellSource) -> list[Region]:
    """Returns the regions that fill one chunk."""
    dimensions, _, about = Layout(model, cells).verdicts(np.zeros(0, np.uint8))[VERDICT]
    chunks = chunk_shape(cells.shape, CHUNK_BYTES)
    draft.declare(VERDICT, dimensions, cells.shape, np.uint8, chunks, about)
    return [region for _, region in chunk_regions(cells.shape, chunks)]


def commit_set(
    draft: Draft,
    model: "Model",
    cells: CellSource,
    record: Record,
    summary: Mapping[str, Any],
    has_engine: bool = False,
    decision: StoredDecision | None = None,
    band: StoredProof | None = None,
) -> None:
    """Add the small arrays and the attributes, and put the store in its place."""
    layout = Layout(model, cells)
    for name, array in (layout.coordinates() | layout.history(record)).items():
        draft.put(name, array)
    if decision is not None:
        put_proof(draft, decision[0])
        for region in [] if VERDICT in draft.arrays else declare_verdicts(draft, model, cells):
            draft.write(VERDICT, region, decision[1][region])
    if band is not None:
        put_proof(draft, band, BAND)
    attributes = layout.attributes(record, summary) | {"has_engine": has_engine}
    draft.commit("set", attributes)


def _tails(cells: CellSource) -> dict[str, tuple[int, ...]]:
    """Each large array's shape after (shock, states...)."""
    count = len(cells.variables)
    return {
        "alive": tuple(axis.cells for axis in cells.variables),
        "lower": (count,),
        "upper": (count,),
        "slope": (count, len(cells.states)),
    }


class StoredSet:
    """A set in a store, as a source of cells that reads only the chunks it is asked for."""

    def __init__(self, store: Store) -> None:
        store.expect("set")
        self.store = store
        with store.parsing():
            self.states = tuple(map(_axis, store.attributes["states"]))
            self.variables = tuple(map(_axis, store.attributes["variables"]))
            shocks = int(store.attributes["summary"]["shocks"])
        self.shape = (shocks, *(axis.cells for axis in self.states))
        self._bytes = -(-math.prod(axis.cells for axis in self.variables) // 8)

    def rows(self, index: tuple[NDArray[np.intp], ...]) -> Rows:
        rows: Any = self._allocate((len(index[0]),))
        places, within = zip(*map(np.divmod, index, self._block), strict=True)
        chunk = np.ravel_multi_index(places, self.shape)
        order = np.argsort(chunk, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
            if len(group):
                parts = self._cached_chunk(tuple(int(place[group[0]]) for place in places))
                for array, part in zip(rows, parts, strict=True):
                    array[group] = part[tuple(offset[group] for offset in within)]
        return rows

    def cells(self) -> Cells:
        arrays: Any = self._allocate(self.shape)
        for place, region in chunk_regions(self.shape, self._block):
            for array, part in zip(arrays, self._chunk(place), strict=True):
                array[region] = part
        return Cells(self.states, self.variables, *arrays)

    def record(self) -> Record:
        store = self.store
        with store.parsing():
            columns = {
                field: store.read(name).tolist()
                for field, name in HISTORY.items()
                if name in store.array_names
            }
            sweeps = zip(*columns.values(), strict=True)
            history = tuple(Sweep(**dict(zip(columns, row, strict=True))) for row in sweeps)
            names = {field.name for field in dataclasses.fields(Record)} & set(store.attributes)
            return Record(**{name: store.attributes[name] for name in names}, history=history)

    def model_fields(self) -> dict[str, Any]:
        with self.store.parsing():
            return dict(self.store.attributes["model"])

    def shock_values(self) -> dict[str, NDArray[np.float64]]:
        with self.store.parsing():
            shocks = self.store.attributes["shocks"]
            return {s["name"]: self.store.read(s["array"]).reshape(self.shape[0]) for s in shocks}

    def engine(self) -> EngineState | None:
        if (found := self.unread_engine()) is None:
            return None
        return EngineState({name: array[:] for name, array in found[0].items()}, found[1])

    def unread_engine(self) -> tuple[dict[str, StoredArray], dict[str, Any]] | None:
        """The working set's arrays, of which a rank may read some rows, and its attributes."""
        store = self.store
        if not store.attributes.get("has_engine"):
            return None
        with store.parsing("engine/zarr.json"):
            attributes = json.loads(store.metadata("engine")["attributes"]["json"])
        names = (name for name in store.array_names if name.startswith("engine/"))
        return {name.removeprefix("engine/"): store.array(name) for name in names}, attributes

    @cached_property
    def _block(self) -> tuple[int, ...]:
        """A chunk's size in (shock, states...), which the four arrays share."""
        block = self.store.array("alive").chunks[: len(self.shape)]
        for name, tail in _tails(self).items():
            array, dtype = self.store.array(name), np.dtype(bool if name == "alive" else "<f8")
            chunks = block + tuple(max(size, 1) for size in tail)
            if name == "alive":
                chunks = block + _window_chunk(tail, math.prod(array.chunks[len(block) :]))
            if (array.shape, array.chunks, array.dtype) != (self.shape + tail, chunks, dtype):
                raise self.store.damaged(f"the array '{name}' does not fit the grid")
        return block

    @cached_property
    def _cached_chunk(self) -> Any:
        cell_bytes = self._bytes + 8 * len(self.variables) * (len(self.states) + 2)
        return lru_cache(max(_CACHED_BYTES // (cell_bytes * math.prod(self._block)), 1))(
            self._chunk
        )

    def _chunk(self, place: tuple[int, ...]) -> Rows:
        tails, array, packed = _tails(self), self.store.array("alive"), []
        for part, _ in chunk_regions(tails["alive"], array.chunks[len(place) :]):
            alive = array.chunk(place + part)
            lead = alive.shape[: len(place)]
            packed.append(np.packbits(alive.reshape(*lead, -1), axis=-1, bitorder="little"))
        lower, upper, slope = (
            self.store.array(name).chunk(place + (0,) * len(tails[name]))
            if all(tails[name])
            else np.empty(lead + tails[name])
            for name in list(MEANINGS)[1:]
        )
        return np.concatenate(packed, axis=-1), lower, upper, slope

    def _allocate(self, lead: tuple[int, ...]) -> Rows:
        _, lower, upper, slope = (lead + tail for tail in _tails(self).values())
        bits = np.empty((*lead, self._bytes), np.uint8)
        return bits, np.empty(lower), np.empty(upper), np.empty(slope)


def _axis(fields: Mapping[str, Any]) -> Axis:
    axis = Axis(
        str(fields["name"]), float(fields["lower"]), float(fields["upper"]), fields["cells"]
    )
    if not (isinstance(axis.cells, int) and axis.cells >= 1 and axis.lower <= axis.upper):
        raise ValueError
    return axis
