"""A model's tapes are kept for its next solve, and for no other model's."""

import numpy as np

import setcorr
from setcorr.model.model import with_more_shocks
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.problem import Problem


def tapes_of(model, tilted=True, **grid):
    return Problem.of(model, Grid.of(model, grid), tilted, {}).tapes


def test_only_the_same_model_with_the_same_axes_and_faces_shares_its_tapes():
    model = setcorr.load_model("growth")
    assert tapes_of(model, k=8) is tapes_of(model, k=16)
    assert tapes_of(model) is not tapes_of(model, tilted=False)
    assert tapes_of(model) is not tapes_of(model, c=4)


def test_models_that_compare_equal_but_differ_in_their_shocks_do_not():
    model = setcorr.load_model("growth")
    one, other = (with_more_shocks(model, {"more": [value, value]}) for value in (1.0, 2.0))
    assert one == other and tapes_of(one) is not tapes_of(other)


def test_a_second_solve_gives_the_same_bits():
    model = setcorr.load_model("brock_mirman")
    first, _, again = (
        setcorr.solve(model, {"k": cells}, upright=True, verdicts=False) for cells in (64, 16, 64)
    )
    assert first.record.history == again.record.history
    assert np.array_equal(first.cells.bits, again.cells.bits)
