"""Piecewise Taylor models, against rational numbers."""

from fractions import Fraction

import numpy as np
from kernels.exact import exact

from setcorr.proofs.backward.curves import ORDER, Curves, product_size, spanning

PLACES = [Fraction(k, 3) for k in range(-3, 4)]


def polynomial(model, place):
    return sum(Fraction(c) * place**k for k, c in enumerate(model[:-1].tolist()))


def state_at(left, right, place):
    return ((1 - place) * Fraction(left) + (1 + place) * Fraction(right)) / 2


def some_curves(rng, cells, remainder):
    """Far from 0 and narrow, so that the rounding of a state matters."""
    models = rng.normal(size=(cells, 1, ORDER + 2)) * 0.5 ** np.arange(ORDER + 2)
    models[..., -1] = remainder * rng.random((cells, 1))
    return Curves(1000 + np.cumsum(rng.uniform(0.01, 0.03, cells + 1)), models)


def holds(model, place, curves, state):
    """Whether a model holds all that the state's own cell allows."""
    cell = sum(state > edge for edge in curves.edges[1:-1].tolist())
    left, right = map(Fraction, curves.edges[cell : cell + 2].tolist())
    own = curves.models[cell, 0]
    value = polynomial(own, (2 * state - left - right) / (right - left))
    return abs(value - polynomial(model, place)) + Fraction(own[-1]) <= model[-1]


def test_the_state_is_enclosed_on_its_cell():
    left = np.random.default_rng(0).normal(size=50)
    for low, model in zip(left, spanning(left, left + 0.7), strict=True):
        for place in (-1, 1):
            assert abs(polynomial(model, place) - state_at(low, low + 0.7, place)) <= model[-1]


def test_models_on_other_cells_hold_every_piece_that_they_meet():
    rng = np.random.default_rng(1)
    for cells, remainder in ((1, 0), (1, 0.1), (5, 0.1)):
        curves = some_curves(rng, cells, remainder)
        lower, upper = np.sort(rng.uniform(*curves.edges[[0, -1]], (2, 12)), axis=0)
        for low, high, model in zip(lower, upper, curves.over(lower, upper)[0], strict=True):
            assert all(holds(model[0], t, curves, state_at(low, high, t)) for t in PLACES)
            assert cells > 1 or model[0, -1] < remainder + 1e-8


def test_parts_and_points_hold_their_cell():
    curves = some_curves(np.random.default_rng(2), 3, 0)
    edges, models = curves.divided(3)
    assert len(models) == 9 and set(curves.edges) < set(edges)
    for left, right, model in zip(edges, edges[1:], models[:, 0], strict=False):
        assert all(holds(model, t, curves, state_at(left, right, t)) for t in PLACES[1:])
    states = edges[:-1] + 1e-3
    for state, model in zip(states, curves.at(states)[:, 0], strict=True):
        assert holds(model, 0, curves, Fraction(state))


def test_a_product_is_no_larger_than_its_size():
    rng = np.random.default_rng(3)
    for remainder, varying in ((0, 0), (0, 1), (1, 1)) * 4:
        matrix, models = rng.random((1, 2, 3, ORDER + 2)), rng.random((1, 3, 2, ORDER + 2))
        matrix[..., 1:] *= varying
        models[..., 1:-1] *= varying
        models[..., -1] *= remainder
        # Positive terms peak at 1. Without any that vary, only the rounding is left.
        less = matrix[0, ..., 0] @ models[0, ..., 0]
        true = exact(matrix[0, ..., :-1]).sum(axis=-1) @ exact(models[0]).sum(axis=-1)
        assert (abs(true - exact(less)) <= product_size(matrix, models, less)[0]).all()
