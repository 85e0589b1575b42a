"""The cells of an equilibrium set: the arrays of the store, as they are held in memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Axis:
    """A state or a set variable, its declared bounds, and its number of cells."""

    name: str
    lower: float
    upper: float
    cells: int

    @property
    def edges(self) -> NDArray[np.float64]:
        """A state's cell edges. Cells are closed, and doubling the cells keeps every edge."""
        edges = self.lower + (self.upper - self.lower) * (np.arange(self.cells + 1) / self.cells)
        edges[-1] = self.upper
        return np.minimum(edges, self.upper)

    @property
    def centres(self) -> NDArray[np.float64]:
        edges = self.edges
        return 0.5 * (edges[:-1] + edges[1:])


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

    def alive(self, index: tuple[int | slice, ...] = ()) -> NDArray[np.bool_]:
        """Unpack the flags of the state cells at an index into (shock, states...)."""
        shape = tuple(axis.cells for axis in self.variables)
        bits = self.bits[index]
        flags = np.unpackbits(bits, axis=-1, count=math.prod(shape), bitorder="little")
        return flags.view(np.bool_).reshape(bits.shape[:-1] + shape)
