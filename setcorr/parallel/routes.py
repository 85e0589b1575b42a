"""Rows of arrays on their way from the ranks that have them to the ranks that need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.parallel.team import Team

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Route:
    """Every rank makes a route, and then carries the same arrays along it.

    Rows arrive by the rank that sent them, and from each in the order in which it named them.

    Attributes:
        rows: those to send, by the rank that they go to.
        sent, received: by rank, how many rows.
    """

    team: Team
    rows: Indices
    sent: Indices
    received: Indices

    @classmethod
    def to(cls, team: Team, ranks: Indices, rows: Indices | None = None) -> "Route":
        """Each of the rows, by default all, goes to its rank."""
        order, sent = np.argsort(ranks, kind="stable"), np.bincount(ranks, minlength=team.size)
        return cls(team, order if rows is None else rows[order], sent, team.announce(sent))

    @property
    def senders(self) -> Indices:
        """By row that arrives, the rank that sent it."""
        return np.repeat(np.arange(self.team.size), self.received)

    def carry(self, array: NDArray[Any]) -> NDArray[Any]:
        return self._swapped(array.take(self.rows, axis=0), *self._parts)

    def answer(self, values: NDArray[Any]) -> NDArray[Any]:
        """Given a value for each row that arrived, the values for those that this rank sent."""
        answers = self._swapped(np.ascontiguousarray(values), *self._parts[::-1])
        return answers[np.argsort(self.rows, kind="stable")]

    @cached_property
    def _parts(self) -> tuple[dict[int, slice], dict[int, slice]]:
        return _slices(self.sent), _slices(self.received)

    def _swapped(
        self, mine: NDArray[Any], sent: dict[int, slice], wanted: dict[int, slice]
    ) -> NDArray[Any]:
        length, own = max((part.stop for part in wanted.values()), default=0), self.team.rank
        theirs = np.empty((length, *mine.shape[1:]), mine.dtype)
        if own in sent:
            theirs[wanted[own]] = mine[sent[own]]
        self.team.swap(
            {rank: mine[part] for rank, part in sent.items() if rank != own},
            {rank: theirs[part] for rank, part in wanted.items() if rank != own},
        )
        return theirs


def _slices(counts: Indices) -> dict[int, slice]:
    ends = np.cumsum(counts)
    ranks = np.flatnonzero(counts).tolist()
    return {rank: slice(int(ends[rank] - counts[rank]), int(ends[rank])) for rank in ranks}
