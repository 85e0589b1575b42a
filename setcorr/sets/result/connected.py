"""The connected pieces of each state cell's surviving cells, found from the packed bits.

The work is on runs of survivors along the last axis, so its cost follows the set's outline and
not its volume.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
_FULL = 2**64 - 1


class Blocks(NamedTuple):
    """Boxes of cells: the row of the state cell, and by variable the cells [start, stop)."""

    row: Indices
    start: Indices
    stop: Indices


def runs(bits: NDArray[np.uint8], shape: Sequence[int]) -> Blocks:
    """The survivors of each row of bits, as runs along the last axis that has several cells."""
    long = [axis for axis, cells in enumerate(shape) if cells > 1]
    length = shape[long[-1]] if long else 1
    row, begin, end = _stretches(bits, math.prod(shape))
    if len(long) > 1:
        owner, line = spread(begin // length, (end - 1) // length + 1)
        row = row[owner]
        begin = np.maximum(begin[owner], line * length)
        end = np.minimum(end[owner], (line + 1) * length)
    start = np.zeros((len(row), len(shape)), np.intp)
    if long:
        start[:, long] = np.column_stack(np.unravel_index(begin, [shape[axis] for axis in long]))
    stop = start + 1
    if long:
        stop[:, long[-1]] += end - begin - 1
    return Blocks(row, start, stop)


def connected_blocks(bits: NDArray[np.uint8], shape: Sequence[int]) -> Blocks:
    """The bounding box of each connected piece, by row. Cells that share a corner are connected."""
    long = [axis for axis, cells in enumerate(shape) if cells > 1]
    if len(long) < 2:
        return runs(bits, shape)
    last = 0xFF >> (-math.prod(shape) % 8)
    full = (bits[:, :-1].min(axis=1, initial=0xFF) == 0xFF) & (bits[:, -1] == last)
    solid, rest = np.flatnonzero(full), np.flatnonzero(~full)
    row, start, stop = runs(bits[rest], shape)
    label = _label(Blocks(row, start[:, long], stop[:, long]), [shape[axis] for axis in long])
    order = np.argsort(label, kind="stable")
    heads = np.flatnonzero(np.diff(label[order], prepend=-1))
    extent = np.tile(shape, (len(solid), 1))
    row = np.concatenate([solid, rest[row[order[heads]]]])
    start = np.concatenate([0 * extent, np.minimum.reduceat(start[order], heads)])
    stop = np.concatenate([extent, np.maximum.reduceat(stop[order], heads)])
    order = np.argsort(row, kind="stable")
    return Blocks(row[order], start[order], stop[order])


def spread(start: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Every integer of every range [start, stop): the range's position, and the integer."""
    counts = np.maximum(stop - start, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (start - (np.cumsum(counts) - counts))[owner]


def _stretches(bits: NDArray[np.uint8], flags: int) -> tuple[Indices, Indices, Indices]:
    """Where each row's bits turn on and off again."""
    turns, length = _turns(np.ascontiguousarray(bits).reshape(-1)), 8 * bits.shape[1]
    owner, row = spread(turns[::2] // length, (turns[1::2] - 1) // length + 1)
    begin = np.maximum(turns[::2][owner] - row * length, 0)
    end = np.minimum(turns[1::2][owner] - row * length, flags)
    within = begin < end
    return row[within], begin[within], end[within]


def _turns(flat: NDArray[np.uint8]) -> Indices:
    """The bits that differ from the one before, with 0 at both ends. Most words hold none."""
    words = (np.pad(flat, (0, -len(flat) % 8)) if len(flat) % 8 else flat).view("<u8")
    # A word may turn unless it and the one before are both empty, or both full.
    may_turn = words != 0
    may_turn[1:] |= may_turn[:-1].copy()
    places = np.flatnonzero(may_turn)
    places = places[(words[places] & words[places - 1] != _FULL) | (places == 0)]
    own, carried = words[places], (words[places - 1] >> 63) * (places > 0)
    change = (own ^ (own << 1) ^ carried).astype("<u8", copy=False).view(np.uint8)
    changed = np.flatnonzero(change != 0)
    turns = np.flatnonzero(np.unpackbits(change[changed], bitorder="little").view(np.bool_))
    turns = (64 * places[changed >> 3] + 8 * (changed & 7))[turns >> 3] + (turns & 7)
    return np.append(turns, 64 * len(words)) if len(turns) % 2 else turns


def _label(found: Blocks, shape: list[int]) -> Indices:
    """For each run, the first run of its piece."""
    # A dead border after each axis keeps a step to a neighbour from wrapping round.
    strides = np.cumprod([1] + [cells + 1 for cells in reversed(shape)])[::-1]
    begin = found.row * strides[0] + found.start @ strides[1:]
    end = begin + (found.stop - found.start)[:, -1]
    label = np.arange(len(begin))
    for step in itertools.product((0, -1, 1), repeat=len(shape) - 1):
        shift = int(np.dot(step, strides[1:-1]))
        if shift >= 0:
            continue
        first = np.searchsorted(end, begin + shift)
        label = _join(label, *spread(first, np.searchsorted(begin, end + shift, side="right")))
    return label


def _join(label: Indices, one: Indices, other: Indices) -> Indices:
    """Union-find over all the pairs at once: hook roots to lower roots, then flatten."""
    while (apart := label[one] != label[other]).any():
        one, other = label[one[apart]], label[other[apart]]
        np.minimum.at(label, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(higher := label[label], label):
            label = higher
    return label
