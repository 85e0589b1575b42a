"""What a set's cells alone say of it, gone through a patch at a time, and by each rank its own."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from setcorr.proofs.band import Band
from setcorr.proofs.verdicts import commonest_first
from setcorr.sets.result.connected import Indices
from setcorr.sets.result.pieces import Boxes, pieces
from setcorr.sets.result.summary import Region, Summary, Touch
from setcorr.sets.result.widths import Values, extremes_of, floors_from
from setcorr.store.cells import Axis, CellSource, patch_size, patches
from setcorr.store.record import Record

_MOST_REGIONS = 8
_KEPT_PATCHES = 4


class _Part(NamedTuple):
    """Of some live state cells.

    Attributes:
        widest: minus the largest width, the first state cell that has it, and that cell's pieces.
        least, most: by axis.
        several: regions with more than one piece, as rows of `_regions`.
    """

    live: int
    pieces: int
    widths: Values
    widest: tuple[float, int, int]
    least: Values
    most: Values
    several: Indices


def summarise(
    name: str,
    cells: CellSource,
    record: Record,
    pause: Callable[[], None] = lambda: None,
    band: Band | None = None,
    on_ranks: Callable[[Callable[[], Any]], list[Any]] = lambda work: [work()],
) -> Summary:
    """`survey` adds the rest. `pause` may raise, to stop the work.

    `on_ranks` does some work on each rank that has cells, and gives all the outcomes.
    """
    kept: list[Boxes] = []

    def each_patch() -> Iterator[Boxes]:
        yield from kept
        for patch in () if kept else patches(cells):
            pause()
            found = pieces(patch)
            # Most sets are a few patches, whose pieces need not be found twice.
            kept.extend([found] * (math.prod(cells.shape) <= _KEPT_PATCHES * patch_size(cells)))
            yield found

    extremes = on_ranks(lambda: extremes_of(cells.variables, (b.ends for b in each_patch())))
    floors = floors_from(cells.variables, np.max(extremes, axis=0))
    parts = on_ranks(
        lambda: _joined(_part(b, cells.shape, floors, band) for b in each_patch() if len(b.row))
    )
    whole, axes = _joined(filter(None, parts)), (*cells.states, *cells.variables)
    live, size = whole.live if whole else 0, math.prod(cells.shape)
    widths = whole.widths if whole else np.zeros(len(cells.variables))
    ends = list(zip(axes, whole.least.tolist(), whole.most.tolist(), strict=True)) if whole else []
    several = whole.several if whole else ()
    widest = whole and _rows(cells.shape, *np.array([whole.widest[1:]]).T)[0]
    return Summary(
        model=name,
        status=record.status,
        reason=record.reason,
        empty=whole is None,
        shocks=cells.shape[0],
        states={axis.name: axis.cells for axis in cells.states},
        variables={axis.name: axis.cells for axis in cells.variables},
        state_cells=size,
        live_state_cells=live,
        width=float(widths.max(initial=0.0)),
        widths={axis.name: float(w) for axis, w in zip(cells.variables, widths, strict=True)},
        widest=None if widest is None else _region(cells.states, widest),
        pieces=whole.pieces if whole else 0,
        several=[_region(cells.states, row) for row in several[:_MOST_REGIONS]],
        several_count=len(several),
        extent={axis.name: [low, high] for axis, low, high in ends},
        touches=[touch for end in ends for touch in _touches(*end)],
        sweeps=len(record.history),
        seconds=record.seconds,
        floors={axis.name: float(f) for axis, f in zip(cells.variables, floors, strict=True)},
        verdicts=commonest_first({"undecided": live, "none": size - live}),
    )


def _part(found: Boxes, shape: tuple[int, ...], floors: Values, band: Band | None) -> _Part:
    patch, counts, relative = found.patch, found.counts(), found.widths(floors, band)
    worst = relative.max(axis=1, initial=0.0)
    widest = found.row[worst.argmax()]
    return _Part(
        int(np.count_nonzero(counts)),
        int(counts.max()),
        relative.max(axis=0),
        (-float(worst.max()), int(patch.numbers[widest]), int(counts[widest])),
        np.hstack([patch.left[found.row], found.hull[0]]).min(axis=0),
        np.hstack([patch.right[found.row], found.hull[1]]).max(axis=0),
        _regions(_rows(shape, patch.numbers[counts > 1], counts[counts > 1])),
    )


def _joined(parts: Iterable[_Part]) -> _Part | None:
    if not (columns := list(zip(*parts, strict=True))):
        return None
    live, counts, widths, widest, least, most, several = columns
    ends = np.min(least, axis=0), np.max(most, axis=0)
    regions = _regions(np.concatenate(several))
    return _Part(sum(live), max(counts), np.max(widths, axis=0), min(widest), *ends, regions)


def _rows(shape: tuple[int, ...], numbers: Indices, counts: Indices) -> Indices:
    """Each state cell as a region: its shock, pieces, last cells, and its first cells negated."""
    shock, *index = np.unravel_index(numbers, shape)
    return np.column_stack([shock, counts, *index, *(-cell for cell in index)])


def _regions(rows: Indices) -> Indices:
    """Join regions, unless the shock changes or the first state skips a cell between them."""
    if len(rows) == 0:
        return rows
    states = rows.shape[1] // 2 - 1
    first, last = (-rows[:, 2 + states], rows[:, 2]) if states else np.zeros((2, len(rows)), int)
    # Shocks lie end to end, with a gap between them.
    first, last = (rows[:, 0] * (last.max() + 2) + cell for cell in (first, last))
    order = np.argsort(first, kind="stable")
    is_new = first[order][1:] > np.maximum.accumulate(last[order])[:-1] + 1
    return np.maximum.reduceat(rows[order], np.append(0, np.flatnonzero(is_new) + 1))


def _region(states: Sequence[Axis], row: Indices) -> Region:
    ends = zip(states, -row[2 + len(states) :], row[2:], strict=False)
    ranges = {axis.name: axis.edge(np.array([low, high + 1])).tolist() for axis, low, high in ends}
    return Region(int(row[0]), ranges, int(row[1]))


def _touches(axis: Axis, least: float, most: float) -> list[Touch]:
    lower = [Touch(axis.name, "lower", axis.lower)] if least <= axis.lower else []
    return lower + ([Touch(axis.name, "upper", axis.upper)] if most >= axis.upper else [])
