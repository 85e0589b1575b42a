"""Which rank owns which cells. It bears on time and memory, and never on a result."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from setcorr.parallel.team import Team

Indices = NDArray[np.int64]
# A rank's work is then within a few hundredths of an equal share.
_BLOCKS_PER_RANK, _FEWEST_BLOCKS = 64, 4096
_WORK_UNITS = 2.0**16  # in one of the weights' own


@dataclass(frozen=True, eq=False)
class Division:
    """Cells are grouped in blocks, and a rank owns a set of blocks that is nearly a box.

    A block spans all shocks where there are state cells enough, since a tile's successors are
    then mostly on its own rank.

    Attributes:
        shape: the numbers of shocks and of cells in each state.
        owner: by block, with as many axes.
    """

    shape: tuple[int, ...]
    owner: Indices

    @classmethod
    def of(
        cls, shape: tuple[int, ...], cells: Indices, weights: NDArray[np.float64], team: Team
    ) -> "Division":
        """With equal shares of the weights that all ranks give for their cells."""
        blocks = blocks_for(shape, team.size)
        own = np.bincount(block_of(shape, blocks, cells), weights, math.prod(blocks))
        total = team.summed(np.ceil(_WORK_UNITS * own).astype(np.int64))
        return cls.by_weights(shape, total.reshape(blocks), team.size)

    @classmethod
    def by_weights(
        cls, shape: tuple[int, ...], weights: NDArray[np.int64], ranks: int
    ) -> "Division":
        """Halve the ranks and the blocks, across their longest side, until one rank is left."""
        places = np.indices(weights.shape).reshape(weights.ndim, -1)
        owner = np.zeros(weights.size, np.int64)
        lengths = np.divide(shape, weights.shape)[1:]
        waiting = [(np.arange(weights.size), 0, ranks)]
        while waiting:
            blocks, first, count = waiting.pop()
            if count == 1 or len(blocks) < 2:
                owner[blocks] = first
                continue
            states = places[1:, blocks]
            sides = (states.max(axis=1) - states.min(axis=1)) * lengths
            if len(sides):
                blocks = blocks[np.argsort(states[sides.argmax()] * weights.size + blocks)]
            own = weights.reshape(-1)[blocks]
            middles = np.cumsum(own) - 0.5 * own
            cut = int(np.searchsorted(middles, own.sum() * (count // 2 / count)))
            waiting.append((blocks[:cut], first, count // 2))
            waiting.append((blocks[cut:], first + count // 2, count - count // 2))
        return cls(shape, owner.reshape(weights.shape))

    def owners(self, cells: Indices) -> Indices:
        return self.owner.reshape(-1)[block_of(self.shape, self.owner.shape, cells)]


def blocks_for(shape: tuple[int, ...], ranks: int) -> tuple[int, ...]:
    wanted, blocks = max(_BLOCKS_PER_RANK * ranks, _FEWEST_BLOCKS), [1] * len(shape)
    while math.prod(blocks) < wanted and blocks[1:] != list(shape[1:]):
        longest = max(range(1, len(shape)), key=lambda axis: shape[axis] / blocks[axis])
        blocks[longest] = min(blocks[longest] + 1 + blocks[longest] // 8, shape[longest])
    blocks[0] = min(shape[0], max(wanted // math.prod(blocks), 1))
    return tuple(blocks)


def block_of(shape: tuple[int, ...], blocks: tuple[int, ...], cells: Indices) -> Indices:
    index = zip(np.unravel_index(cells, shape), blocks, shape, strict=True)
    places = tuple(at * count // size for at, count, size in index)
    return np.asarray(np.ravel_multi_index(places, blocks))
