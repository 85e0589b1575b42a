"""Functions of one state, each enclosed by a Taylor model on every cell of a range.

On a cell the state is (left + right)/2 + t (right - left)/2, in real numbers, with t in [-1, 1].
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.outward import EPS
from setcorr.kernels.taylor.monomials import Monomials, monomials
from setcorr.kernels.taylor.tape_models import compose
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.enclosures import constants, difference, size, up, widened

ORDER = 10
TERMS, POINT = monomials(1, ORDER), monomials(0, 0)
NODES = -np.cos(np.pi * (np.arange(ORDER + 1) + 0.5) / (ORDER + 1))  # Chebyshev's


class Curves(NamedTuple):
    edges: Floats
    models: Floats  # by cell, function and term

    def cell_of(self, states: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], states, "right")

    def guess(self, states: Floats) -> Floats:
        """The polynomials' values, by function last; beyond the range, those at its end."""
        cell = self.cell_of(states)
        left, right = self.edges[cell], self.edges[cell + 1]
        place = np.clip((2 * states - left - right) / (right - left), -1, 1)
        return (self.models[cell, :, :-1] @ powers(place)[..., None])[..., 0]

    def at(self, states: Floats) -> Floats:
        """Models without variables, at states within the range."""
        cell = self.cell_of(states)
        sides = self.edges[cell], self.edges[cell + 1]
        return composed(self.models[cell], *sides, constants(states, POINT), POINT)

    def over(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Models on other cells within the range, and the largest remainder that each takes over.

        Any polynomial serves: its distance is bounded on the part of each cell that it meets.
        """
        fitted = fit(self.guess(nodes_in(lower, upper)))
        first = self.cell_of(lower)
        counts = self.cell_of(upper) - first + 1
        starts, asked = np.cumsum(counts) - counts, np.repeat(np.arange(len(lower)), counts)
        cell = first[asked] + np.arange(len(asked)) - starts[asked]
        left, right, low, high = self.edges[cell], self.edges[cell + 1], lower[asked], upper[asked]
        common = spanning(np.maximum(left, low), np.minimum(right, high))
        known = composed(self.models[cell], left, right, common)
        gaps = size(difference(known, composed(fitted[asked], low, high, common)))
        inherited = np.maximum.reduceat(self.models[cell, :, -1], starts)
        return widened(fitted, np.maximum.reduceat(gaps, starts)), inherited

    def divided(self, parts: int) -> "Curves":
        """The same functions, with each cell cut into so many."""
        starts = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.arange(parts) / parts
        edges = np.unique(np.append(starts, self.edges[-1]))
        cell = self.cell_of(edges[:-1])
        sides = self.edges[cell], self.edges[cell + 1]
        return Curves(edges, composed(self.models[cell], *sides, spanning(edges[:-1], edges[1:])))


def powers(places: Floats) -> Floats:
    return np.vander(places.ravel(), ORDER + 1, increasing=True).reshape(*places.shape, -1)


def nodes_in(left: Floats, right: Floats) -> Floats:
    return 0.5 * (left + right)[:, None] + 0.5 * (right - left)[:, None] * NODES


def fit(values: Floats) -> Floats:
    """Polynomials through values by cell, node and function, as models without a remainder."""
    middle = values[:, ORDER // 2, None]  # taken off, so that its rounding stays out of the rest
    rest = (values - middle).reshape(*values.shape[:2], -1)
    found = (np.linalg.inv(powers(NODES)) @ rest).mT.reshape(len(values), *values.shape[2:], -1)
    models = constants(middle[:, 0], TERMS)
    models[..., :-1] += found
    return models


def spanning(left: Floats, right: Floats) -> Floats:
    """Models of the state itself. Each of its two coefficients is rounded once."""
    models = constants(0.5 * (left + right), TERMS)
    models[:, 1] = 0.5 * (right - left)
    return widened(models, EPS * (np.abs(models[:, 0]) + models[:, 1]))


def composed(
    outer: Floats, left: Floats, right: Floats, state: Floats, terms: Monomials = TERMS
) -> Floats:
    """Functions on cells, at a state that is itself a model; true where that is in the cell.

    The state's place is (state - middle)/half. The middle errs by EPS/2 of itself, and a
    coefficient is rounded at most thrice, with the half.
    """
    middle, half = 0.5 * (left + right), 0.5 * (right - left)
    place = state.copy()
    place[:, 0] -= middle
    place /= half[:, None]
    rounding = EPS * (np.abs(middle) / half + 2 * np.abs(place[:, :-1]).sum(axis=1))
    place[:, -1] = up(place[:, -1] + rounding, ORDER + 8)
    return compose(terms, TERMS, np.ascontiguousarray(outer), np.ascontiguousarray(place[:, None]))


def bare(models: Floats) -> Floats:
    """The polynomials alone."""
    models = models.copy()
    models[..., -1] = 0.0
    return models


def product_size(matrix: Floats, models: Floats, less: Floats | float = 0.0) -> Floats:
    """At least |matrix(t) @ functions(t) - less| on each cell; the matrix's remainder is unread.

    No term is dropped. A coefficient is a sum of fewer than `count` products, so its rounding is
    within count * EPS of the sum of their sizes.
    """
    (cells, rows, inner, terms), columns = bare(matrix).shape, models.shape[2]
    count, length = (inner + 2) * terms, terms - 1
    flat = np.ascontiguousarray(models[..., :-1].mT).reshape(cells, inner, -1)
    total = np.zeros((cells, rows, 2 * length - 1, columns))
    for degree in range(length):
        part = np.ascontiguousarray(matrix[..., degree]) @ flat
        total[:, :, degree : degree + length] += part.reshape(cells, rows, length, columns)
    total[:, :, 0] -= less
    doubt = models[..., -1] + count * EPS * size(models)
    return up(np.abs(total).sum(axis=2) + size(bare(matrix)) @ doubt, count + 4)
