"""The cells that tiles lean on: those in which a sweep may look up their successors."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.search.reach import reach
from setcorr.model.compile.tape import SUCCESSOR, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.sweeps.problem import Problem

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Reach:
    """Attributes:
    ranges: by tile, end and state, its first and last cell; crossed if it has no successor.
    successors: by shock that has tiles, the shocks that may follow.
    """

    today: Cover
    ranges: Integers
    successors: dict[int, Integers]

    @classmethod
    def of(cls, problem: Problem, today: Cover, team: Team, narrows: bool = False) -> "Reach":
        """The team is of one rank. With `narrows`, today's conditions narrow the boxes in place."""
        ranges = np.empty((len(today), 2, today.states), np.int64)
        ranges[:, 0], ranges[:, 1] = today.grid.shape, -1
        table = today.table_in_rows(np.zeros(1, np.int64))
        shocks = np.unique(today.cell // today.grid.size).tolist()

        def fill(run: tuple[int, int]) -> None:
            shock, first = run
            last = min(first + tuning.LONGEST_SLAB, today.span(shock)[1])
            sets = today.tiles, table, problem.functions
            reach(problem.tapes[shock], *sets, first, last, ranges, narrows, team.halt)

        runs = [(z, first) for z in shocks for first in range(*today.span(z), tuning.LONGEST_SLAB)]
        if today.states:
            team.deal(fill, runs)
        sites = {shock: problem.tapes[shock].sites for shock in shocks}
        return cls(today, ranges, {z: of[of[:, 0] == SUCCESSOR, 1] for z, of in sites.items()})

    def box_with(self, cover: Cover) -> tuple[Integers, tuple[int, ...]]:
        """The corner and the extent of the least box of these state cells and of a cover's."""
        own = np.array(np.unravel_index(cover.cell, cover.shape)[1:], np.int64)
        own, ranges = own.reshape(cover.states, len(cover)).T, self.ranges[self._leaning]
        corner = np.vstack([own, ranges[:, 0]]).min(axis=0, initial=math.prod(cover.shape))
        last = np.vstack([own, ranges[:, 1]]).max(axis=0, initial=-1)
        return corner, tuple(np.maximum(last - corner + 1, 0).tolist())

    def cells(self, corner: Integers, extent: tuple[int, ...]) -> Flags:
        """By shock and state cell of a box that holds them all, whether a tile leans on it."""
        flags = np.zeros((self.today.shocks, *extent), bool)
        padded = [length + 1 for length in extent]
        for shock, successors in self.successors.items():
            # Each range adds 1 from its first corner on, and takes it back beyond its others.
            steps = np.zeros(math.prod(padded))
            for sign, places in _corners(self._of_shock(shock)[1] - corner, padded):
                steps += sign * np.bincount(places, minlength=len(steps))
            counts = _running_sums(steps.reshape(padded))
            flags[successors] |= counts[tuple(map(slice, extent))] > 0
        return flags

    def meets(self, corner: Integers, flags: Flags) -> Flags:
        """By tile, whether it leans on a flagged cell, among those of such a box."""
        found = np.zeros(len(self.today), bool)
        for shock, successors in self.successors.items():
            marks = np.asarray(flags[successors].any(axis=0))
            sums = _running_sums(np.pad(marks, [(1, 0)] * marks.ndim) if marks.ndim else marks)
            tiles, ranges = self._of_shock(shock)
            corners = _corners(ranges - corner, list(sums.shape))
            found[tiles] = sum(sign * sums.reshape(-1)[places] for sign, places in corners) != 0
        return found

    @cached_property
    def _leaning(self) -> Flags:
        return np.asarray((self.ranges[:, 0] <= self.ranges[:, 1]).all(axis=1))

    def _of_shock(self, shock: int) -> tuple[Integers, Integers]:
        tiles = np.arange(*self.today.span(shock))
        tiles = tiles[self._leaning[tiles]]
        return tiles, self.ranges[tiles]


def _corners(ranges: Integers, shape: list[int]) -> Iterator[tuple[int, Integers]]:
    """For each corner of the ranges, taken as half open, its sign and its places in an array."""
    for ends in itertools.product((0, 1), repeat=len(shape)):
        places = np.zeros(len(ranges), np.int64)
        for state, (end, length) in enumerate(zip(ends, shape, strict=True)):
            places = places * length + ranges[:, end, state] + end
        yield (-1) ** sum(ends), places


def _running_sums(values: NDArray[np.generic]) -> NDArray[np.int64]:
    sums = values.astype(np.int64)
    for axis in range(sums.ndim):
        np.cumsum(sums, axis=axis, out=sums)
    return sums


def numbers_of(flags: Flags, corner: Integers, shape: tuple[int, ...]) -> Integers:
    """The flagged cells of a box, in order, as they are numbered in the whole grid."""
    shock, *index = np.nonzero(flags)
    return np.asarray(np.ravel_multi_index((shock, *map(np.add, index, corner)), shape))
