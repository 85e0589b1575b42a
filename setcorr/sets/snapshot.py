"""A set of which each rank has a share: writing it to a store, and making a result of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.model.compile.tape import Integers
from setcorr.model.model import Model
from setcorr.parallel.board import Board
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team
from setcorr.proofs.band import Band, stored_band
from setcorr.sets import tuning
from setcorr.sets.result.result import Result
from setcorr.sets.result.summary import Summary
from setcorr.sets.result.verdicts import SetVerdicts, stored_decision
from setcorr.store.cells import Cells, CellSource, SomeCells, blank_row
from setcorr.store.draft import Draft
from setcorr.store.record import EngineState, Record
from setcorr.store.sets import (
    VERDICT,
    Region,
    commit_set,
    declare_cells,
    declare_engine,
    declare_verdicts,
    write_cells,
)

_COMMON = "directions"  # the one array of a working set that is not by tile
Chunk = tuple[str, Region, NDArray[Any]]  # an array's name, a region of it, and its values


@dataclass(frozen=True)
class Snapshot:
    """The parts of a `Result`. With `SomeCells`, the working set has only this rank's tiles too.

    Every rank makes each call.
    """

    model: Model
    cells: Cells | SomeCells
    record: Record
    engine: EngineState | None
    summary: Summary
    decision: SetVerdicts | None
    band: Band | None

    def delivered(self, team: Team, store: Path | None) -> Result:
        """A large set that the ranks share is read, as it is needed, from the store that has it."""
        if isinstance(self.cells, Cells) or store is None or self.engine is None:
            return self.gathered(team)
        cell = sum(array.itemsize * math.prod(array.shape[1:]) for array in self.cells.arrays)
        (tiles,) = team.summed(np.array([sum(a.nbytes for a in self.engine.arrays.values())]))
        if cell * math.prod(self.cells.shape) + int(tiles) <= tuning.LARGEST_GATHERED:
            return self.gathered(team)
        return team.apart(lambda _: Result.open(store))

    def gathered(self, team: Team) -> Result:
        """The ranks of a node share one copy, if it is large."""
        cells, engine = self.cells, self.engine
        if isinstance(cells, SomeCells) and engine:
            team.gauge = None  # it is too late to stop
            shares: Sequence[NDArray[Any]] = cells.arrays
            size, blanks = math.prod(cells.shape), blank_row(cells.variables)
            rows = (
                _whole(own, cells.numbers, size, team, blank).reshape(cells.shape + own.shape[1:])
                for own, blank in zip(shares, blanks, strict=True)
            )
            whole, (places, tiles) = Cells(cells.states, cells.variables, *rows), self._places(team)
            arrays = {
                name: own if name == _COMMON else _whole(own, places, tiles, team)
                for name, own in engine.arrays.items()
            }
            cells, engine = whole, replace(engine, arrays=arrays)
            team.release()
        assert isinstance(cells, Cells)
        proved = self.summary, self.decision, self.band
        return Result(self.model, cells, self.record, engine, *proved)

    def save(self, path: Path, force: bool, team: Team, stoppable: bool = False) -> None:
        """Write a store, whole or not at all. Each chunk's rows go to one rank, which writes it."""
        is_shared = isinstance(self.cells, SomeCells)
        places, tiles = self._places(team) if is_shared else (None, None)
        draft = team.on_leader(lambda: Draft.create(path, force))

        def declare() -> tuple[Draft, list[Region], list[tuple[str, Region]], list[Region]]:
            return (
                draft,
                declare_cells(draft, self.model, self.cells),
                declare_engine(draft, _outline(self.engine, tiles)) if self.engine else [],
                declare_verdicts(draft, self.model, self.cells) if self.decision else [],
            )

        def write_own_cells(alone: Team) -> None:
            for region in own_regions:
                if stoppable:
                    alone.pause_apart()
                write_cells(draft, cells, region)
            for region in judged[team.rank :: team.size]:
                assert self.decision
                draft.write(VERDICT, region, self.decision.codes[region])

        def commit() -> None:
            proved = stored_decision(self.decision), stored_band(self.band)
            parts = self.model, self.cells, self.record, self.summary.as_dict()
            commit_set(draft, *parts, self.engine is not None, *proved)

        try:
            draft, regions, parts, judged = team.on_leader(declare)
            cells, own_regions = self._to_writers(regions, team)
            team.apart(write_own_cells)
            for chunks in self._engine_chunks(parts, places, team):
                _write(draft, chunks, team)
            team.on_leader(commit)
        finally:
            if team.leads:
                draft.discard()

    def _places(self, team: Team) -> tuple[Integers, int]:
        """Each own tile's row in the whole working set, and the number of those."""
        assert self.engine
        cell = self.engine.arrays["cell"]
        (cells,) = team.highest(np.array([cell.max(initial=0) + 1]))
        route = Route.to(team, cell * team.size // cells)
        order = np.argsort(route.carry(cell), kind="stable")
        counts = team.summed(len(order) * (np.arange(team.size) == team.rank))
        return route.answer(counts[: team.rank].sum() + np.argsort(order)), int(counts.sum())

    def _to_writers(self, regions: Sequence[Region], team: Team) -> tuple[CellSource, list[Region]]:
        """The regions that this rank writes, and their cells."""
        cells = self.cells
        if isinstance(cells, Cells):
            return cells, list(regions[team.rank :: team.size])
        block = [cut.stop for cut in regions[0][: len(cells.shape)]]

        def writer(index: Sequence[Any]) -> Any:
            places = tuple(map(np.floor_divide, index, block))
            return np.ravel_multi_index(places, -(-np.array(cells.shape) // block)) % team.size

        route = Route.to(team, writer(np.unravel_index(cells.numbers, cells.shape)))
        order = np.argsort(numbers := route.carry(cells.numbers))
        arrays: Any = tuple(route.carry(array)[order] for array in cells.arrays)
        own = [region for region in regions if writer([c.start for c in region]) == team.rank]
        return replace(cells, numbers=numbers[order], arrays=arrays), own

    def _engine_chunks(
        self, parts: Sequence[tuple[str, Region]], places: Integers | None, team: Team
    ) -> Iterator[list[Chunk]]:
        """For each array in turn, the chunks that this rank writes."""
        for turn, (name, values) in enumerate(self.engine.arrays.items() if self.engine else ()):
            regions, first = [region for of, region in parts if of == name], None
            length = regions[0][0].stop if regions else 1
            # Each array starts on another rank, so that few chunks still spread over them.
            own = [r for r in regions if (r[0].start // length + turn) % team.size == team.rank]
            if places is not None and name != _COMMON:
                route = Route.to(team, (places // length + turn) % team.size)
                order = np.argsort(rows := route.carry(places))
                values, first = route.carry(values)[order], rows[order].searchsorted
            yield [(f"engine/{name}", region, values[_within(region, first)]) for region in own]


def _within(region: Region, first: Any) -> Region:
    """A region among the rows at hand, where `first` gives the place of a row."""
    return (slice(first(region[0].start), first(region[0].stop)), *region[1:]) if first else region


def _write(draft: Draft, chunks: Sequence[Chunk], team: Team) -> None:
    def write(_: Team) -> None:
        for chunk in chunks:
            draft.write(*chunk)

    team.apart(write)


def _outline(engine: EngineState, tiles: int | None) -> EngineState:
    """With arrays that have the whole working set's shapes and types, and take no memory."""
    arrays = {
        name: np.broadcast_to(np.zeros((), own.dtype), (tiles, *own.shape[1:]))
        for name, own in engine.arrays.items()
        if tiles is not None and name != _COMMON
    }
    return replace(engine, arrays=engine.arrays | arrays)


def _whole(
    own: NDArray[Any], rows: Integers, length: int, team: Team, blank: Any = 0
) -> NDArray[Any]:
    board = Board(team, team.build((length, *own.shape[1:]), own.dtype, lambda _: blank))
    board.write(rows, own)
    return team.kept(board.settle())
