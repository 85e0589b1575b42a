"""Which cells each cell may lead to, and radii that are consistent along those links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.radii import raise_radii
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.enclosures import up

# Radii are sought with this much room at each step, so a root above 1 less this is not proved.
_MARGIN = 2e-4
_MOST_PASSES, _MOST_WORK = 20_000, 4e9
_STEP_COST = 1e-9  # seconds


class Links(NamedTuple):
    """By cell and branch, how many cells it reaches; and those cells, in that order."""

    counts: Integers
    cells: Integers

    @classmethod
    def of(cls, pairs: Sequence[tuple[Integers, Integers]], cells: int, branches: int) -> "Links":
        """From arrays of cell * branches + branch, and of a cell that it reaches."""
        source, target = (
            np.concatenate([np.zeros(0, int), *(p[k] for p in pairs)]) for k in (0, 1)
        )
        counts = np.bincount(source, minlength=cells * branches).reshape(cells, branches)
        return cls(counts, target[np.argsort(source, kind="stable")])

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def most(self, values: Floats) -> Floats:
        """By cell and branch, the largest of some values over the cells reached; 0 for none."""
        counts = self.counts.ravel()
        most = np.zeros((len(counts), *values.shape[1:]))
        if len(self.cells):
            first = (np.cumsum(counts) - counts)[counts > 0]
            most[counts > 0] = np.maximum.reduceat(values[self.cells], first)
        return most.reshape(*self.counts.shape, *values.shape[1:])

    def closed(self, good: Flags) -> Flags:
        """The largest set of good cells that lead only to each other."""
        if good.all():
            return good.copy()
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import breadth_first_order

        count, bad = len(good), np.flatnonzero(~good)
        sources = np.repeat(np.arange(count), self.counts.sum(axis=1))
        # One more node leads to every bad cell, and each cell to those that reach it.
        edges = np.append(self.cells, np.full(len(bad), count)), np.append(sources, bad)
        graph = coo_array((np.ones(len(edges[0])), edges), (count + 1, count + 1)).tocsr()
        closed = np.ones(count + 1, np.bool_)
        closed[breadth_first_order(graph, count, return_predecessors=False)] = False
        return closed[:-1]

    def without(self, sources: Flags, targets: Flags) -> "Links":
        """With no link from the first cells, or to the second."""
        source = np.repeat(np.arange(self.counts.size), self.counts.ravel())
        kept = ~(targets[self.cells] | sources[source // max(self.counts.shape[1], 1)])
        return Links.of([(source[kept], self.cells[kept])], *self.counts.shape)

    def radii(
        self, floor: Floats, gain: Floats, good: Flags, budget: Budget, known: Floats | None = None
    ) -> tuple[Floats, Flags]:
        """Positive r with r > floor + sum of gain @ (the most r reached), and where that holds.

        Those cells lead only to each other. There the inequality is a contraction in the norm
        that r weighs, so any bounded d with d <= floor + sum of gain @ (most d) is below r.

        Args:
            floor: (cell, row).
            gain: (cell, branch, row, column); a column is one of the first rows.
            known: (cell, row), positive bounds that d is known to keep. An r that has reached one
                need not meet the inequality, and d is then at most r.
        """
        led, good = gain.shape[-1], self.closed(good)
        # A little of every mode's floor, so that none has to rise from nothing.
        least = (
            floor[:, :led] + 1e-3 * floor[:, :led].max(axis=1, initial=0.0, keepdims=True) + 1e-100
        )
        most = np.full_like(least, np.inf) if known is None else known[:, :led].copy()
        radius = np.where(good[:, None], np.minimum(least, most), np.inf)
        own, start = np.ascontiguousarray(gain[:, :, :led]), np.append(0, np.cumsum(self.counts))
        work = 2.0 * led * (len(self.cells) + self.counts.size * led) + 1
        for turn in range(min(_MOST_PASSES, int(_MOST_WORK / work) + 50) if led else 0):
            if not raise_radii(least, own, start, self.cells, _MARGIN, most, radius):
                break
            if turn % 16 == 15:
                budget.spend(16 * work * _STEP_COST)
        good &= np.isfinite(radius).all(axis=1)
        radius[~good] = 0.0
        ahead = np.einsum("cbrk,cbk->cr", gain, self.most(radius))
        needed = up(floor + ahead, gain.shape[1] * led + 2)
        good = self.closed(good & ((needed[:, :led] < radius) | (radius >= most)).all(axis=1))
        return np.hstack([radius, needed[:, led:] * (1 + 1e-12)]), good
