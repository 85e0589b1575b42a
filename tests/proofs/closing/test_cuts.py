"""The steps that carry a closing's result to the tiles and to the tube."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from kernels.exact import exact, mixed
from kernels.taylor.taylor_tools import encloses, extreme, polynomial, some_model, some_point

from setcorr import Model
from setcorr.kernels.taylor.monomials import monomials
from setcorr.kernels.taylor.tape_models import compose
from setcorr.parallel.team import Team
from setcorr.proofs.budget import Budget
from setcorr.proofs.links import Links
from setcorr.proofs.mesh import as_boxes
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.guided import _planes_above, closed_in
from setcorr.sets.sweeps.problem import Problem


@pytest.mark.parametrize("states", [1, 2, 3])
def test_a_plane_lies_above_its_model(states):
    rng, terms = np.random.default_rng(states), monomials(states, 3)
    for _ in range(200):
        lower = mixed(rng, (1, states), 3) * rng.choice([1, 1, 1, 0])
        boxes = as_boxes(lower, lower + rng.choice([0, 1e-12, 1e-6, 1, 1], states))
        model = some_model(rng, terms)
        model[1:-1] *= rng.random(len(model) - 2) < rng.choice([0.3, 1])
        ((plane,),) = exact(_planes_above(model[None, None], boxes, terms))
        low, high, centre, radius = exact(boxes[0]).T
        for shares in exact(rng.choice([0, 0.5, 1], (4, states))):
            x = low + shares * (high - low)
            top = polynomial(model, terms, (x - centre) / radius) + Fraction(model[-1])
            assert plane[:-1] @ x + plane[-1] >= top


@pytest.mark.parametrize(
    "outer_shape, shape", [((1, 4), (4, 4)), ((2, 3), (3, 2)), ((3, 4), (1, 1))]
)
def test_a_composition_in_other_terms_encloses_the_exact_one(outer_shape, shape):
    rng, own, terms = np.random.default_rng(shape), monomials(*outer_shape), monomials(*shape)
    outer = np.array([[some_model(rng, own)] for _ in range(60)])
    inner = np.array([[some_model(rng, terms) for _ in range(outer_shape[0])] for _ in outer])
    inner /= 1.001 * np.abs(inner).sum(axis=-1, keepdims=True)
    for (model,), moves, (found,) in zip(
        outer, inner, compose(terms, own, outer, inner), strict=True
    ):
        point = some_point(rng, terms)
        ahead = [extreme(rng, move, terms, point) for move in moves]
        assert encloses(found, terms, point, extreme(rng, model, own, ahead))


@pytest.mark.parametrize("strength", [0.1, 0.5, 3])
def test_capped_radii_hold_whatever_keeps_both_bounds(strength):
    """Above a strength of 1/2 only the caps keep the radii finite."""
    rng, (cells, branches, led) = np.random.default_rng(0), (6, 2, 2)
    for _ in range(10):
        targets = rng.integers(cells, size=(cells, branches, 2))
        links = Links(np.full((cells, branches), 2), targets.ravel())
        floor, known = 10.0 ** rng.uniform([[[-3]], [[-2]]], [[[0]], [[2]]], (2, cells, led + 1))
        gain = strength * rng.random((cells, branches, led + 1, led))
        radius, good = links.radii(floor, gain, np.ones(cells, np.bool_), Budget(Team(1)), known)
        assert good.all() and (radius[:, :led] <= known[:, :led]).all()

        def step(d, floor=floor, gain=gain, targets=targets, known=known):
            ahead = d[targets, :led].max(axis=2)[:, :, None]
            return np.minimum(exact(floor) + (exact(gain) * ahead).sum(axis=(1, 3)), exact(known))

        # Rising from 0, each step keeps both bounds. Falling from the caps, each is above all such.
        least, most = exact(0 * known), exact(known)
        for _ in range(12):
            least, most = step(least), step(most)
        assert (least <= radius).all() and (step(exact(radius)) <= radius).all()
        assert (radius[:, :led] <= 1.5 * most[:, :led].astype(float) + 0.01).all()


@pytest.mark.parametrize("far", [4, -1])
def test_the_cut_tiles_hold_every_branch(far):
    """y is g, or `far` above it if the bounds allow. Each closed cell holds its own edges."""
    model = Model(
        "branches",
        shocks={"z": [0, 1], "transition": [["2/3", "1/3"], ["1/10", "9/10"]]},
        states={"x": [0, 1]},
        variables={"y": [0.5, 4]},
        definitions={"g": "2 + 0.5*z + 0.3*x^2", "both": f"(y - g)*(y - g - {far})"},
        equations={"law": "x(+1) = 0.4*x + 0.1*y", "euler": "both = 0.01*both*E[y(+1)^2]"},
        grid={"x": 16},
    )
    grid = Grid.of(model)
    problem = Problem.of(model, grid, True, {})
    cover = closed_in(problem, problem.whole(grid), False, Budget(Team(1), 0.5)).cover
    assert cover.variables == 2 and (cover.upper - cover.lower)[:, 1].max() < 1.5
    for cell, share in itertools.product(range(32), [0, Fraction(1, 3), 1]):
        x = Fraction(cell % 16 + share, 16)
        g = 2 + Fraction(cell // 16, 2) + Fraction(3, 10) * x**2
        for y in [g] if far == 4 else [g, g + far]:
            point = np.array([x, y, y**2])  # with the shadow value
            in_box = (cover.lower[:, :3] <= point) & (point <= cover.upper[:, :3])
            faces = exact(cover.faces[(cover.cell == cell) & in_box.all(axis=1)])
            assert (exact(cover.directions) @ point[1:] <= faces @ [x, 1]).all(axis=1).any()
