"""The cells of an equilibrium set: the arrays of the store, as they are held in memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

_PATCH_BYTES = 1 << 20
_PATCH_CELLS = 1 << 15


@dataclass(frozen=True)
class Axis:
    """A state or a set variable, its declared bounds, and its number of cells.

    Attributes:
        name: as in the model.
        lower: the declared lower bound, rounded down.
        upper: the declared upper bound, rounded up.
        cells: for a state, they divide the bounds evenly; for a variable, each window.

    Examples:
        >>> (k,) = result.states
        >>> k.name, k.cells, k.edges.shape
        ('k', 50, (51,))
    """

    name: str
    lower: float
    upper: float
    cells: int

    @property
    def edges(self) -> NDArray[np.float64]:
        """A state's cell edges, with shape (cells + 1,).

        Cells are closed, and doubling the cells keeps every edge.
        """
        edges = self.lower + (self.upper - self.lower) * (np.arange(self.cells + 1) / self.cells)
        edges[-1] = self.upper
        return np.minimum(edges, self.upper)

    @property
    def centres(self) -> NDArray[np.float64]:
        """A state's cell centres, with shape (cells,)."""
        edges = self.edges
        return 0.5 * (edges[:-1] + edges[1:])

    def edge(self, index: NDArray[np.intp]) -> NDArray[np.float64]:
        """`edges[index]`, without making them all.

        Args:
            index: whole numbers from 0 to `cells`, in an array of any shape.

        Examples:
            >>> (k,) = result.states
            >>> float(k.edge(0)) == k.lower
            True
        """
        edge = self.lower + (self.upper - self.lower) * (index / self.cells)
        return np.where(index >= self.cells, self.upper, np.minimum(edge, self.upper))


@dataclass(frozen=True)
class Patch:
    """Some state cells of a set, one to a row; the arrays are those of `Cells`.

    Attributes:
        numbers: each cell's place in C order over (shock, states...).
        left, right: the cell's edges, by state.
    """

    variables: tuple[Axis, ...]
    numbers: NDArray[np.intp]
    shocks: NDArray[np.intp]
    left: NDArray[np.float64]
    right: NDArray[np.float64]
    bits: NDArray[np.uint8]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    slope: NDArray[np.float64]

    @property
    def centres(self) -> NDArray[np.float64]:
        return 0.5 * (self.left + self.right)


Rows = tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]


class CellSource(Protocol):
    """A set's cells, in memory or in a store."""

    @property
    def states(self) -> tuple[Axis, ...]: ...

    @property
    def variables(self) -> tuple[Axis, ...]: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of shocks and of cells in each state."""

    def rows(self, index: tuple[NDArray[np.intp], ...]) -> Rows:
        """The bits, lower, upper and slope of the state cells at these indices."""


def take(source: CellSource, numbers: NDArray[np.intp]) -> Patch:
    """The state cells with these numbers."""
    index = np.unravel_index(numbers, source.shape)
    left, right = np.empty((2, len(numbers), len(source.states)))
    for column, (axis, cell) in enumerate(zip(source.states, index[1:], strict=True)):
        left[:, column], right[:, column] = axis.edge(cell), axis.edge(cell + 1)
    return Patch(source.variables, numbers, index[0], left, right, *source.rows(index))


def patch_size(source: CellSource) -> int:
    """How many state cells to work on at once."""
    flags = math.prod(axis.cells for axis in source.variables)
    return max(1, min(_PATCH_CELLS, 8 * _PATCH_BYTES // flags))


def patches(source: CellSource, numbers: NDArray[np.intp] | None = None) -> Iterator[Patch]:
    """The state cells with these numbers, or all at hand, in patches of a bounded size."""
    if numbers is None and isinstance(source, SomeCells):
        numbers = source.numbers
        if len(numbers) == 0:  # a rank without cells still learns the arrays' shapes
            yield take(source, numbers)
    count, size = math.prod(source.shape) if numbers is None else len(numbers), patch_size(source)
    for start in range(0, count, size):
        places = np.arange(start, min(start + size, count))
        yield take(source, places if numbers is None else numbers[places])


@dataclass(frozen=True)
class Cells:
    """Windows and surviving cells, each array led by the dimensions (shock, states...).

    At state x, a variable's window is [lower, upper] + slope @ (x - centre), cut into equal
    cells. The solver leaves a margin, so evaluating that in floating point loses no equilibrium.

    Attributes:
        bits: a state cell's `alive` flags in C order, as `np.packbits(..., bitorder="little")`.
        lower, upper: by variable. A state cell with no survivor holds the declared bounds.
        slope: by variable and state.
    """

    states: tuple[Axis, ...]
    variables: tuple[Axis, ...]
    bits: NDArray[np.uint8]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    slope: NDArray[np.float64]

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of shocks and of cells in each state."""
        return self.bits.shape[:-1]

    def rows(self, index: tuple[NDArray[np.intp], ...]) -> Rows:
        numbers = np.ravel_multi_index(index, self.shape)
        if numbers.ndim == 1 and len(numbers) and (np.diff(numbers) == 1).all():
            # Consecutive rows of bits, which are most of a set's bytes, need no copy.
            bits = self.bits.reshape(-1, self.bits.shape[-1])[numbers[0] : numbers[-1] + 1]
        else:
            bits = self.bits[index]
        return bits, self.lower[index], self.upper[index], self.slope[index]

    def alive(self, index: tuple[int | slice, ...] = ()) -> NDArray[np.bool_]:
        """Unpack the flags of the state cells at an index into (shock, states...)."""
        shape = tuple(axis.cells for axis in self.variables)
        bits = self.bits[index]
        flags = np.unpackbits(bits, axis=-1, count=math.prod(shape), bitorder="little")
        return flags.view(np.bool_).reshape(bits.shape[:-1] + shape)


@dataclass(frozen=True)
class SomeCells:
    """One rank's state cells of a set, a row to each. Any other reads as one with no survivor.

    Attributes:
        numbers: each one's place in C order over (shock, states...), rising.
        arrays: the bits, lower, upper and slope of `Cells`.
    """

    states: tuple[Axis, ...]
    variables: tuple[Axis, ...]
    shape: tuple[int, ...]
    numbers: NDArray[np.intp]
    arrays: Rows

    def rows(self, index: tuple[NDArray[np.intp], ...]) -> Rows:
        wanted = np.ravel_multi_index(index, self.shape)
        at = self.numbers.searchsorted(wanted)
        is_here = self.numbers.searchsorted(wanted, "right") > at
        rows: Any = [np.empty((len(at), *own.shape[1:]), own.dtype) for own in self.arrays]
        arrays: Sequence[NDArray[Any]] = self.arrays
        for found, own, blank in zip(rows, arrays, blank_row(self.variables), strict=True):
            found[~is_here], found[is_here] = blank, own[at[is_here]]
        return cast(Rows, tuple(rows))


def blank_row(variables: Sequence[Axis]) -> tuple[Any, ...]:
    """The bits, lower, upper and slope of a state cell with no survivor."""
    return 0, [axis.lower for axis in variables], [axis.upper for axis in variables], 0.0


def rows_in(source: CellSource, region: tuple[slice, ...]) -> Rows:
    """The arrays of a box of state cells, with its shape."""
    if isinstance(source, Cells):
        return source.bits[region], source.lower[region], source.upper[region], source.slope[region]
    index = np.mgrid[region]
    rows = source.rows(tuple(index.reshape(len(region), -1)))
    return cast(Rows, tuple(part.reshape(index.shape[1:] + part.shape[1:]) for part in rows))
