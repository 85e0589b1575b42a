"""Every step and bound of a recipe holds at the solutions, by rational arithmetic or mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from kernels.exact import down, interpreted, mixed, unit, up

from setcorr import Model
from setcorr.kernels.interval.operations import SPARE_ROWS
from setcorr.kernels.upright.recipes import write_recipe
from setcorr.kernels.upright.steps import LOOK_UP, PRODUCT, QUOTIENT, RECIPROCAL, narrow_by
from setcorr.model.compile.tape import ADD, SUBTRACT
from setcorr.model.compile.tape_writer import write_tape


def narrowed(kind, a, b, least=0.0):
    lo = np.array([[least], [a[0]], [b[0]], [1.0]])
    hi = np.array([[math.inf], [a[1]], [b[1]], [1.0]])
    interpreted(narrow_by, lo, hi, kind, 0, 1, 2, 1)
    return float(lo[0, 0]), float(hi[0, 0])


@pytest.mark.parametrize(("kind", "sign"), [(ADD, 1), (SUBTRACT, -1)])
def test_sums_round_outward(kind, sign):
    rng = np.random.default_rng(kind)
    for _ in range(200):
        a, b = (np.sort(mixed(rng, 2) * unit(rng)).tolist() for _ in range(2))
        values = [Fraction(x) + sign * Fraction(y) for x in a for y in b]
        lower, upper = narrowed(kind, a, b, -math.inf)
        assert lower <= min(values) and max(values) <= upper
        assert [lower, upper] == pytest.approx([min(values), max(values)], rel=1e-15)


@pytest.mark.parametrize("kind", [PRODUCT, QUOTIENT, RECIPROCAL])
def test_steps_without_signs_round_outward_and_no_further(kind):
    rng = np.random.default_rng(kind)
    for _ in range(300):
        a, b = (np.sort(np.abs(mixed(rng, 2)) * unit(rng) + 5e-324).tolist() for _ in range(2))
        ends = [(Fraction(x), Fraction(y)) for x in a for y in b]
        values = [{PRODUCT: x * y, QUOTIENT: x / y, RECIPROCAL: 1 / x}[kind] for x, y in ends]
        lower, upper = narrowed(kind, a, b)
        assert lower <= min(values) and max(values) <= upper
        if 1e-280 < min(values) <= max(values) < 1e280:
            assert lower > min(values) * (1 - 1e-15) and upper < max(values) * (1 + 1e-15)


@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_zeros_and_infinities_narrow_nothing_that_they_should_not(zero):
    anything = 0.0, math.inf
    assert narrowed(QUOTIENT, (zero, zero), (zero, zero)) == anything
    assert narrowed(QUOTIENT, (zero, 1.0), (zero, math.inf)) == anything
    assert narrowed(RECIPROCAL, (zero, math.inf), anything) == anything
    assert narrowed(PRODUCT, (zero, zero), anything)[0] == 0.0


FORMULAS = {
    "x*y - x/y": lambda x, y: x * y - x / y,
    "1/(x + y) + 1/(x - y)": lambda x, y: 1 / (x + y) + 1 / (x - y),
    "min(x, y) / max(x, y)": lambda x, y: min(x, y) / max(x, y),
    "y * abs(x) * exp(y)": lambda x, y: y * abs(x) * mpmath.exp(y),
    "x^2 * y^3 * y^-2": lambda x, y: x**2 * y,
    "y * x^3 + x^-3": lambda x, y: y * x**3 + x**-3,
    "y * log(x^2) * normcdf(y)": lambda x, y: y * mpmath.log(x**2) * mpmath.ncdf(y),
    "x * (x*y + 10)^-0.3": lambda x, y: x * (x * y + 10) ** (mpmath.mpf(-3) / 10),
}


@pytest.mark.parametrize("least", [(-3, -3), (0, -3), (-3, 0), (0, 0)])
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_recipe_keeps_a_solution_and_closes_in_on_it(formula, least):
    variables = {"x": [least[0], 3], "y": [least[1], 3], "v": [-1e9, 1e9]}
    model = Model(variables=variables, equations={"e": f"v = {formula}"})
    tape, rng = write_tape(model, 0, [*variables], {}, 0, False), np.random.default_rng(1)
    recipe, points = write_recipe(tape, 0, 3), rng.uniform(least, 3, (6, 2))
    with mpmath.workprec(200):
        values = [FORMULAS[formula](*map(mpmath.mpf, point)) for point in points]
        values = [int(mpmath.sign(v)) * v.man * Fraction(2) ** v.exp for v in values]
    lo, hi = (
        np.tile(np.append(ends, np.ones(SPARE_ROWS))[:, None], len(points))
        for ends in (recipe.lower, recipe.upper)
    )
    # In half of the lanes the value is known, and in the others the point.
    lo[:2, :3] = hi[:2, :3] = points[:3].T
    lo[2, 3:], hi[2, 3:] = [*map(down, values[3:])], [*map(up, values[3:])]
    lo[1, 3:] = hi[1, 3:] = points[3:, 1]
    for step in recipe.steps[recipe.steps[:, 0] != LOOK_UP]:
        interpreted(narrow_by, lo, hi, *step, len(points))
    assert (lo <= hi).all() and (lo[:2] <= points.T).all() and (hi[:2] >= points.T).all()
    assert all(float(a) <= v <= float(b) for a, v, b in zip(lo[2], values, hi[2], strict=True))
    assert (hi[2] - lo[2] < 1e-9 * (1 + np.abs(hi[2]))).all()
