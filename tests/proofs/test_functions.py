"""Proofs for models that call another model's variable, whose closed form is known."""

from fractions import Fraction

import numpy as np
import pytest
from kernels.exact import exact

import setcorr
from setcorr import Model, ProofError
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.graph import Graph
from setcorr.proofs.enclosures import TaylorProgram, constants, ends
from setcorr.proofs.stand_ins import stand_ins


def inner(value="1/(1 + s)", root=0.5):
    """In its bounded equilibrium v is the value."""
    return Model(
        states={"s": [0, 1]},
        variables={"v": [-9, 9]},
        definitions={"g": value},
        equations={"law": "s(+1) = 0.25 + s/2", "price": f"v - g = {root}*(v(+1) - g(+1))"},
    )


def outer(argument, other=None):
    """y is f at the argument."""
    return Model(
        states={"x": [0, 1]},
        variables={"y": [-9, 9]},
        functions={"f": {"model": other or inner(), "variable": "v"}},
        definitions={"own": f"f({argument})"},
        equations={"law": "x(+1) = 0.2 + 0.5*x", "price": "y - own = 0.5*(y(+1) - own(+1))"},
        grid={"x": 16},
    )


@pytest.mark.parametrize(
    ("text", "function", "most"),
    [
        ("1/(1 + s)", lambda s: 1 / (1 + s), 1e-10),
        ("abs(s - 1/3)", lambda s: abs(s - Fraction(1, 3)), 2e-2),
    ],
)
def test_a_stand_in_holds_the_exact_function(text, function, most):
    (stand_in,), graph, terms = stand_ins(inner(text), "v"), Graph(), monomials(0, 0)
    argument, points = graph.unknown(), np.append(np.linspace(0, 1, 501), 1 / 3)
    program = TaylorProgram.of(graph, [argument], [stand_in.node(graph, [argument])])
    low, high = (exact(e[:, 0]) for e in ends(program(terms, constants(points[:, None], terms))))
    values = function(exact(points))
    assert ((low <= values) & (values <= high)).all() and 0 < stand_in.error < most


@pytest.mark.parametrize(
    ("argument", "closed"),
    [("x", lambda x: 1 / (1 + x)), ("y/2", lambda x: np.full_like(x, np.sqrt(3) - 1))],
)
def test_the_enclosure_holds_the_closed_form(argument, closed):
    proof, x = setcorr.prove(outer(argument)), np.linspace(0, 1, 101)
    found = proof.at({"x": x}, 0, ["y", "own"])
    for low, high in found.values():
        assert ((low <= closed(x)) & (closed(x) <= high) & (high - low < 1e-8)).all()
    assert proof.share == 1 and proof.isolation == 0


def test_a_rough_function_widens_the_enclosure():
    proof, x = setcorr.prove(outer("x", inner("abs(s - 1/3)"))), np.linspace(0, 1, 301)
    low, high = proof.at({"x": x})["y"]
    assert ((low <= np.abs(x - 1 / 3)) & (np.abs(x - 1 / 3) <= high)).all()


def test_no_state_is_proved_whose_argument_is_beyond_the_function():
    covered = setcorr.prove(outer("0.1 + 1.5*x")).covers({"x": (x := np.linspace(0, 1, 101))})
    assert covered[x < 0.55].all() and not covered[x > 0.6].any()


def test_a_function_without_a_proof_is_named():
    with pytest.raises(ProofError, match="its function f is not proved"):
        setcorr.prove(outer("x", inner(root=2)))


def test_a_solve_says_exists_and_keeps_the_set_s_own_width():
    result = setcorr.solve(outer("x"), threads=1)
    assert result.summary().verdicts == {"exists": 16} and result.band is None
    assert "functions" in result.summary().obstacle
