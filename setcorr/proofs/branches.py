"""A chart for each branch of a set's separate solutions. No choice here bears on soundness."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.model import Model
from setcorr.proofs.enclosures import constants
from setcorr.proofs.equations import SquareSystem
from setcorr.proofs.guesses import Guess, completed
from setcorr.proofs.neighbours import Neighbours
from setcorr.proofs.search import Sketch
from setcorr.proofs.windows import Windows

_MOST_IN_A_SHOCK, _MOST_CHOICES, _SAMPLES = 8, 512, 5
_MOST_WINDOWS = 20_000
_AS_GOOD = 2.0  # a choice whose misfit is within this factor of the best is no worse


@dataclass(frozen=True, eq=False)
class Branch:
    """Windows of one shock, at most one over any state, that join up."""

    windows: Windows

    @property
    def shock(self) -> int:
        return int(self.windows.shocks[0])

    def values(self, equations: SquareSystem, points: Floats) -> Floats:
        """By unknown, the middle of the nearest window; NaN for what the windows lack."""
        windows = self.windows.take(self._nearest(points))
        middles = windows.middles(np.clip(points, windows.left, windows.right))
        by_label = dict(zip(windows.labels, middles.T, strict=True))
        blank = np.full(len(points), np.nan)
        return np.column_stack([by_label.get(label, blank) for label in equations.labels])

    def is_near(self, points: Floats) -> Any:
        windows = self.windows.take(self._nearest(points))
        side = windows.right - windows.left
        return ((points >= windows.left - side) & (points <= windows.right + side)).all(axis=1)

    def _nearest(self, points: Floats) -> Integers:
        if not points.shape[1]:
            return np.zeros(len(points), np.int64)
        return self._centres.nearest(np.nan_to_num(points) / self._unit)

    @cached_property
    def _unit(self) -> Floats:
        return np.asarray((self.windows.right - self.windows.left).max(axis=0) + 1e-300)

    @cached_property
    def _centres(self) -> Neighbours:
        return Neighbours(self.windows.centres / self._unit)


def guess_along(branches: Sequence[Branch]) -> Guess:
    return lambda at, equations, points: branches[at].values(equations, points)


def traced(windows: Windows, shape: tuple[int, ...]) -> list[Branch]:
    """The longest branches of each shock, the longest first. `shape` is that of the state cells."""
    if len(windows.shocks) > _MOST_WINDOWS:
        return []
    by_cell: dict[tuple[int, ...], list[int]] = {}
    places = list(zip(*(p.tolist() for p in np.unravel_index(windows.cells, shape)), strict=True))
    for row, place in enumerate(places):
        by_cell.setdefault(place, []).append(row)
    unused, found = np.ones(len(places), np.bool_), []
    hull = np.nan_to_num(windows.hull)
    # From the cells with most solutions, where the branches lie farthest from their folds.
    crowded = sorted(by_cell.values(), key=len, reverse=True)
    for rows in (list(group) for _, group in itertools.groupby(crowded, len)):
        for seed in itertools.chain(rows[len(rows) // 2], *rows):
            if unused[seed]:
                members = _grown(seed, places, by_cell, hull)
                if unused[members].mean() > 0.2:
                    found.append(Branch(windows.take(members)))
                unused[members] = False
    found.sort(key=lambda branch: (branch.shock, -len(branch.windows.shocks)))
    groups = itertools.groupby(found, lambda branch: branch.shock)
    return [branch for _, group in groups for branch in list(group)[:_MOST_IN_A_SHOCK]]


def _grown(
    seed: int,
    places: list[tuple[int, ...]],
    by_cell: dict[tuple[int, ...], list[int]],
    hull: Floats,
) -> Integers:
    """From cell to neighbouring cell, the nearest of the windows that meet the last one."""
    (lower, upper), chosen, waiting = hull, {places[seed]: seed}, [seed]
    unit = upper.max(axis=0) - lower.min(axis=0) + 1e-300
    for row in waiting:
        place = places[row]
        for axis, step in itertools.product(range(1, len(place)), (-1, 1)):
            beside = (*place[:axis], place[axis] + step, *place[axis + 1 :])
            if beside in by_cell and beside not in chosen:
                rows = by_cell[beside]
                meets = ((lower[rows] <= upper[row]) & (upper[rows] >= lower[row])).all(axis=1)
                gap = np.abs((lower[rows] + upper[rows] - lower[row] - upper[row]) / unit).sum(1)
                if meets.any():
                    chosen[beside] = rows[np.where(meets, gap, np.inf).argmin()]
                    waiting.append(chosen[beside])
    return np.array(sorted(waiting))


def sketched(
    branches: Sequence[Branch], systems: Sequence[SquareSystem], stated: Model
) -> list[Sketch]:
    """Each branch leads to those that fit its equations best; among equals, to the longest."""
    boxes = (list(branch.windows.box(list(stated.states)).values()) for branch in branches)
    return [
        Sketch(systems[branch.shock], _targets(branch, branches, systems, stated), box)
        for branch, box in zip(branches, boxes, strict=True)
    ]


def _targets(
    branch: Branch, branches: Sequence[Branch], systems: Sequence[SquareSystem], stated: Model
) -> tuple[int, ...]:
    def values(of: Branch, points: Floats) -> Floats:
        equations = systems[of.shock]
        return completed(of.values(equations, points), points, equations, stated)

    equations, centres = systems[branch.shock], branch.windows.centres
    points = centres[np.unique(((np.arange(_SAMPLES) + 0.5) / _SAMPLES * len(centres)).astype(int))]
    today, led, options = values(branch, points), len(equations.model.led), []
    for successor, move in zip(equations.successors, equations.next_states, strict=True):
        own = [(at, other) for at, other in enumerate(branches) if other.shock == successor]
        near = [other.is_near(today[:, move]).sum() for _, other in own]
        kept = (pair for pair, count in zip(own, near, strict=True) if 2 * count >= max(near))
        options.append([(at, values(other, today[:, move])[:, :led]) for at, other in kept])
    choices = list(itertools.islice(itertools.product(*options), _MOST_CHOICES))
    terms, misfits = monomials(0, 0), []
    for choice in choices:
        tomorrow = np.hstack([np.zeros((len(points), 0)), *(ahead for _, ahead in choice)])
        found = equations.residuals(
            terms, *(constants(a, terms) for a in (points, today, tomorrow))
        )
        misfits.append(np.median(np.abs(found).sum(axis=-1), axis=0))
    sizes = np.minimum(misfits, 1e100)
    least = sizes.min(axis=0) + 1e-9 * np.median(sizes, axis=0) + 1e-14
    scores = np.log1p(sizes / least).sum(axis=1)
    best = int((scores <= scores.min() + np.log(_AS_GOOD)).argmax())
    return tuple(at for at, _ in choices[best])
