"""A box of states cut along each axis, and continuous piecewise polynomials on it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.proofs.sparse import SparseRows

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_EPS = 2.0**-52
_STEEPNESS = 1e12  # how much smaller than the first a smooth function's last coefficients are


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells are closed, and numbered in C order. Without states there is one."""

    edges: tuple[Floats, ...]

    @classmethod
    def even(cls, bounds: Sequence[tuple[float, float]], counts: Sequence[int]) -> "Mesh":
        return cls(tuple(np.linspace(*b, n + 1) for b, n in zip(bounds, counts, strict=True)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return np.array([e[0] for e in self.edges]), np.array([e[-1] for e in self.edges])

    def cells(self, numbers: Integers) -> tuple[Floats, Floats]:
        """Their lower and upper ends, by cell and state."""
        lower, upper = np.zeros((2, len(numbers), len(self.edges)))
        for axis, place in enumerate(np.unravel_index(numbers, self.shape) if self.edges else ()):
            lower[:, axis], upper[:, axis] = self.edges[axis][place], self.edges[axis][place + 1]
        return lower, upper

    def spans(self, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
        """By box and axis, the first cell that it touches, and how many it does."""
        first, count = np.zeros((2, *lower.shape), np.int64)
        for axis, edges in enumerate(self.edges):
            first[:, axis] = np.searchsorted(edges[1:], lower[:, axis], "left")
            count[:, axis] = np.searchsorted(edges[:-1], upper[:, axis], "right") - first[:, axis]
        return first, np.maximum(count, 0)

    def touched(self, first: Integers, count: Integers) -> tuple[Integers, Integers]:
        """Each pair of a box and a cell in its `spans`, by box."""
        box, cell = np.arange(len(first)), np.zeros(len(first), np.int64)
        for axis, length in enumerate(self.shape):
            counts = count[box, axis]
            pair = np.repeat(np.arange(len(box)), counts)
            step = np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
            box, cell = box[pair], cell[pair] * length + first[box[pair], axis] + step
        return box, cell

    def holds(self, flags: NDArray[np.bool_], lower: Floats, upper: Floats) -> NDArray[np.bool_]:
        """Whether each box lies within the flagged cells."""
        inside = ((lower >= self.bounds[0]) & (upper <= self.bounds[1])).all(axis=1)
        box, cell = self.touched(*self.least_spans(lower, upper))
        return inside & (np.bincount(box[~flags[cell]], minlength=len(lower)) == 0)

    def most_over(self, values: NDArray[Any], lower: Floats, upper: Floats) -> NDArray[Any]:
        """By box, the largest values of the cells that `holds` looks at."""
        box, cell = self.touched(*self.least_spans(lower, upper))
        if not len(box):
            return values[:0]
        return np.maximum.reduceat(values[cell], np.flatnonzero(np.diff(box, prepend=-1)))

    def least_spans(self, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
        """As `spans`, of one cell at least, and without those that only touch the box."""
        first, after = np.zeros((2, *lower.shape), np.int64)
        for axis, edges in enumerate(self.edges):
            first[:, axis] = np.searchsorted(edges[1:-1], lower[:, axis], "right")
            after[:, axis] = np.searchsorted(edges[1:-1], upper[:, axis], "left") + 1
        return first, np.maximum(after - first, 1)

    def split(self, marks: Sequence[NDArray[np.bool_]], parts: int = 2) -> "Mesh":
        """With the marked intervals of each axis cut into equal parts."""
        shares = np.arange(1, parts)[:, None] / parts
        cuts = (e[:-1][m] + shares * np.diff(e)[m] for e, m in zip(self.edges, marks, strict=True))
        return Mesh(tuple(np.union1d(e, c) for e, c in zip(self.edges, cuts, strict=True)))

    def divided(self, parts: int) -> "Mesh":
        """With each interval cut evenly, until none is longer than the axis over `parts`."""
        finer = []
        for edges in self.edges:
            lengths = np.diff(edges)
            counts = np.maximum(np.ceil(lengths / np.ptp(edges) * parts - 1e-6), 1).astype(int)
            own = np.repeat(np.arange(len(counts)), counts)
            step = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
            finer.append(np.union1d(edges, edges[own] + lengths[own] * (step / counts[own])))
        return Mesh(tuple(finer))

    def parents_of(self, finer: "Mesh") -> Integers:
        """By cell of a mesh that has all these edges, the cell that it is in."""
        numbers = np.zeros(1, np.int64)
        for edges, theirs in zip(self.edges, finer.edges, strict=True):
            own = np.searchsorted(edges[1:-1], theirs[:-1], "right")
            numbers = np.add.outer(numbers * (len(edges) - 1), own).ravel()
        return numbers

    def share(self, flags: NDArray[np.bool_]) -> float:
        """About that of the box which the flagged cells take."""
        volumes = np.ones(1)
        for edges in self.edges:
            volumes = np.multiply.outer(volumes, np.diff(edges) / np.ptp(edges)).ravel()
        return float(volumes[flags].sum())

    def most_nearby(self, values: Floats) -> Floats:
        """By cell, the largest of the values of the cells that touch it, itself included."""
        most = values.reshape(self.shape + values.shape[1:])
        for axis in range(len(self.edges)):
            own = np.moveaxis(most, axis, 0)
            wider = own.copy()
            wider[1:] = np.maximum(wider[1:], own[:-1])
            wider[:-1] = np.maximum(wider[:-1], own[1:])
            most = np.moveaxis(wider, 0, axis)
        return most.reshape(values.shape)


def as_boxes(lower: Floats, upper: Floats) -> Floats:
    """Boxes as `expand` takes them."""
    centre = 0.5 * lower + 0.5 * upper
    radius = np.nextafter(np.maximum(upper - centre, centre - lower), np.inf) + 1e-150
    return np.stack([lower, upper, centre, radius], axis=-1)


@dataclass(frozen=True, eq=False)
class Spline:
    """Continuous functions that are polynomials on each cell of a mesh, its patches.

    `coefficients` is by coefficient and function; `kernels.taylor.expansions` has the basis.
    There are as many nodes as coefficients: in each patch, the extrema of Chebyshev's polynomial.

    Attributes:
        free: for a single patch, nodes whose values a fit ignores. It takes the smoothest there.
        is_tapered: for a single patch, whether a fit drops the products of high degrees, which
            would swamp it far beyond its box.
    """

    patches: Mesh
    degrees: tuple[int, ...]
    coefficients: Floats
    free: NDArray[np.bool_] | None = None
    is_tapered: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n * p + 1 for n, p in zip(self.patches.shape, self.degrees, strict=True))

    @cached_property
    def nodes(self) -> Floats:
        axes = []
        for edges, degree in zip(self.patches.edges, self.degrees, strict=True):
            shares = 0.5 * (1 + _extrema(degree)[:-1])
            axes.append(np.append(edges[:-1, None] + np.diff(edges)[:, None] * shares, edges[-1]))
        grids = np.array(np.meshgrid(*axes, indexing="ij"), float)
        return grids.reshape(len(axes), math.prod(self.shape)).T.copy()

    def cost(self, order: int) -> float:
        """About the seconds that one function's model on one patch takes."""
        return 2.3e-9 * math.prod(degree + 1 for degree in self.degrees) * (order + 1)

    def with_coefficients(self, coefficients: Floats) -> "Spline":
        other = replace(self, coefficients=np.ascontiguousarray(coefficients))
        vars(other).update(
            {key: vars(self)[key] for key in ("nodes", "_fits", "_filling") if key in vars(self)}
        )
        return other

    def fit(self, values: Floats) -> Floats:
        """About the coefficients that give these values at the nodes."""
        if self.free is not None:
            values = values.copy()
            values[self.free] = np.einsum("fn,nk->fk", self._filling, values[~self.free])
        array = values.reshape(*self.shape, values.shape[1])
        if self.is_tapered:
            array = self.series(values)
            array[sum(np.ix_(*(np.arange(n + 1) / n for n in self.degrees))) > 1 + 1e-9] = 0.0
            array = self._summed(array)
        return _along_axes(self._fits, array).reshape(values.shape)

    def series(self, values: Floats) -> Floats:
        """For a single patch, by each axis's degree and by function, Chebyshev's coefficients."""
        return _along_axes(map(_cosine_transform, self.degrees), values.reshape(*self.shape, -1))

    def with_series(self, series: Floats) -> "Spline":
        return self.with_coefficients(self.fit(self._summed(series).reshape(len(self.nodes), -1)))

    def _summed(self, series: Floats) -> Floats:
        plain = (np.polynomial.chebyshev.chebvander(_extrema(n), n) for n in self.degrees)
        return _along_axes(plain, series)

    def weights(self, points: Floats) -> SparseRows:
        """About the matrix that takes coefficients to values at the points."""
        weight, column = np.ones((len(points), 1)), np.zeros((len(points), 1), np.int64)
        for edges, degree, x in zip(self.patches.edges, self.degrees, points.T, strict=True):
            patch = np.searchsorted(edges[1:-1], x, "right")
            basis = _basis(2 * (x - edges[patch]) / np.diff(edges)[patch] - 1, degree)
            places = degree * patch[:, None] + np.arange(degree + 1)
            weight = (weight[:, :, None] * basis[:, None]).reshape(len(points), -1)
            length = (len(edges) - 1) * degree + 1
            column = (column[:, :, None] * length + places[:, None]).reshape(len(points), -1)
        starts = np.arange(len(points) + 1) * weight.shape[1]
        return SparseRows(weight.ravel(), column.ravel(), starts, math.prod(self.shape))

    def at(self, points: Floats, anywhere: bool = False) -> tuple[Floats, Floats]:
        """Values at points within the patches, and bounds on their errors. It needs no kernel.

        In units of 2^-52, the scaled x errs by under 4, and |T_k'| <= k^2; a step of the recurrence
        errs by under 3, which grow at most k times. So a basis function errs by under 16 (k + 1)^2,
        and those of the other axes are at most 2. The products and the sum add a unit a term.
        With `anywhere`, each error bounds those of all points in its patch.
        """
        matrix, ranks = self.weights(points), np.zeros(1)
        for degree in self.degrees:
            own = 8.0 * (np.array([1, *range(2, degree + 1), 1]) + 1) ** 2
            ranks = np.add.outer(ranks, own).ravel()
        chosen = self.coefficients[matrix.columns.reshape(len(points), -1)]
        terms = matrix.values.reshape(len(points), -1, 1) * chosen
        errors = 2.0 ** len(self.degrees) * np.einsum("t,ptf->pf", ranks, np.abs(chosen))
        sizes = np.abs(2.001 ** len(self.degrees) * chosen if anywhere else terms)
        errors += (len(ranks) + len(self.degrees)) * sizes.sum(axis=1)
        return terms.sum(axis=1), _EPS * errors + 1e-300

    def models(
        self, terms: Any, boxes: Floats, along: int = -1, first: int | None = None
    ) -> Floats:
        """Taylor models of the functions, or of the `first` few, or of their slopes."""
        from setcorr.kernels.taylor.expansions import Patches, expand

        edges = self.patches.edges
        start = np.cumsum([0, *map(len, edges)])
        chosen = np.ascontiguousarray(self.coefficients[:, :first])
        patches = Patches(np.concatenate([[], *edges]), start, np.array(self.degrees, int), chosen)
        return expand(patches, terms, np.ascontiguousarray(boxes), along)

    @cached_property
    def _filling(self) -> Floats:
        """Takes the other nodes' values to the free ones that make high degrees least."""
        assert self.free is not None
        transform: NDArray[Any] = np.ones((1, 1))
        total = np.zeros(1)
        for degree in self.degrees:
            transform = np.kron(transform, _cosine_transform(degree))
            total = np.add.outer(total, np.arange(degree + 1) / degree).ravel()
        transform *= _STEEPNESS ** np.minimum(total - 1.0, 0.0)[:, None]
        return -_least_squares(transform[:, self.free], transform[:, ~self.free])

    @cached_property
    def _fits(self) -> list[SparseRows]:
        fits = []
        for count, degree in zip(self.patches.shape, self.degrees, strict=True):
            first, length = degree * np.arange(count)[:, None, None], count * degree + 1
            rows, columns = np.broadcast_arrays(
                first + np.arange(1, degree)[:, None], first + np.arange(degree + 1)
            )
            ends = np.arange(0, length, degree)
            inner = np.broadcast_to(_inner_fit(degree), rows.shape)
            values, rows = np.append(inner, np.ones(count + 1)), np.append(rows, ends)
            order = np.argsort(rows, kind="stable")
            starts = np.searchsorted(rows[order], np.arange(length + 1))
            fits.append(SparseRows(values[order], np.append(columns, ends)[order], starts, length))
        return fits


def _along_axes(matrices: Iterable[Any], array: Floats) -> Floats:
    for axis, matrix in enumerate(matrices):
        moved = np.moveaxis(array, axis, 0)
        flat = moved.reshape(len(moved), -1)
        # `einsum` sums in one order, where a threaded library would not.
        found = (
            np.einsum("ij,jk->ik", matrix, flat)
            if isinstance(matrix, np.ndarray)
            else matrix @ flat
        )
        array = np.moveaxis(found.reshape(moved.shape), 0, axis)
    return array


def _extrema(degree: int) -> Floats:
    return np.sin(0.5 * np.pi * (2 * np.arange(degree + 1) - degree) / degree)


def _basis(x: Floats, degree: int) -> Floats:
    """In the order of the coefficients: the left end's, those within, and the right end's."""
    plain = np.polynomial.chebyshev.chebvander(x, degree)
    return np.column_stack([0.5 - 0.5 * x, plain[:, 2:] - plain[:, :-2], 0.5 + 0.5 * x])


def _cosine_transform(degree: int) -> Floats:
    """From values at the extrema to Chebyshev's coefficients."""
    plain = np.polynomial.chebyshev.chebvander(_extrema(degree), degree).T * (2.0 / degree)
    plain[:, [0, -1]] *= 0.5
    plain[[0, -1]] *= 0.5
    return np.asarray(plain, float)


def _least_squares(matrix: Floats, targets: Floats) -> Floats:
    """By Gram and Schmidt, with `einsum`, which sums in one order whatever the threads."""
    count, rows = matrix.shape[1], np.hstack([matrix, targets]).T.copy()
    factor = np.zeros((count, len(rows)))
    for k in range(count):
        factor[k, k] = np.sqrt(np.einsum("i,i", rows[k], rows[k]))
        rows[k] /= factor[k, k]
        factor[k, k + 1 :] = np.einsum("ji,i->j", rows[k + 1 :], rows[k])
        rows[k + 1 :] -= factor[k, k + 1 :, None] * rows[k]
    solution = factor[:, count:]
    for k in reversed(range(count)):
        solution[k] /= factor[k, k]
        solution[:k] -= factor[:k, k, None] * solution[k]
    return solution


@cache
def _inner_fit(degree: int) -> Floats:
    """By the cosine transform, and then by summing Chebyshev's coefficients of each parity."""
    plain = _cosine_transform(degree)
    for k in range(degree - 2, 1, -1):
        plain[k] += plain[k + 2]
    return plain[2:]
