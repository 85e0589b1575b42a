"""The stand-ins of `functions.py`, from a proof for the function's own model."""

import itertools
from functools import lru_cache

import numpy as np

from setcorr.errors import ProofError
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.graph import Graph
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import state_models
from setcorr.proofs.collocation import values_at
from setcorr.proofs.enclosures import TaylorProgram, difference, size, up
from setcorr.proofs.functions import StandIn
from setcorr.proofs.magnitudes import reaches
from setcorr.proofs.markov import markov_tube, require_provable
from setcorr.proofs.mesh import Mesh, Spline, as_boxes
from setcorr.proofs.obstacles import obstacle
from setcorr.proofs.search import Ambition
from setcorr.proofs.tube import Tube

_DEGREES, _ORDERS = (0, 24, 14, 8, 4), (0, 8, 6, 4, 3)  # by the states; the last serves for more
_SHARES = np.linspace(1.0, 0.2, 17)
_ALLOWED = 60.0


@lru_cache(maxsize=16)
def stand_ins(model: Model, variable: str) -> tuple[StandIn, ...]:
    """By shock."""
    tube = _tube_of(model)
    return tuple(_stand_in(tube, at, variable) for at in range(model.shock_count))


def _tube_of(model: Model) -> Tube:
    """Each rank proves it for itself, with the same result."""
    require_provable(model)
    tube = markov_tube(model, model.states, None, Ambition(), Budget(Team(1, True), _ALLOWED))
    if not tube.exists.any():
        raise ProofError(f"in {model.name} {obstacle(tube)}")
    return tube


def _stand_in(tube: Tube, at: int, variable: str) -> StandIn:
    chart, states, box = tube.centre.charts[at], tube.centre.states, _proved_box(tube, at)
    if variable not in chart.equations.labels:
        raise ProofError(f"no condition holds {variable} at the last date")
    column = chart.equations.labels.index(variable)
    spline = chart.spline.with_coefficients(chart.spline.coefficients[:, [column]])
    found = StandIn(box, _fitted(spline, box))
    lower, upper = chart.cells.cells(np.arange(chart.cells.size))
    lower, upper = np.maximum(lower, box[0]), np.minimum(upper, box[1])
    meets = (lower < upper).all(axis=1)
    boxes, terms = as_boxes(lower[meets], upper[meets]), monomials(states, _ORDERS[min(states, 4)])
    graph = Graph()
    arguments = [graph.unknown() for _ in range(states)]
    program = TaylorProgram.of(graph, arguments, [found.node(graph, arguments)])
    gap = size(difference(program(terms, state_models(boxes, terms)), spline.models(terms, boxes)))
    return found._replace(error=float(up(gap[:, 0] + reaches(tube, at)[meets, column], 1).max()))


def _proved_box(tube: Tube, at: int) -> Floats:
    """A large one, in which the equilibrium is proved to be continuous."""
    mesh, flags = tube.region.meshes[at], tube.region.within(tube.is_alone)[at]
    if flags.any():
        whole, middle = np.array(mesh.bounds), np.mean(mesh.cells(np.flatnonzero(flags)), (0, 1))
        for share in _SHARES:
            box = whole + (1 - share) * (middle - whole)
            if mesh.holds(flags, box[:1], box[1:])[0]:
                return np.asarray(box)
    raise ProofError("its equilibrium was not shown to be continuous over a box of states")


def _fitted(spline: Spline, box: Floats) -> Floats:
    states = box.shape[1]
    degree = _DEGREES[min(states, 4)]
    nodes = Spline(Mesh.even([(-1, 1)] * states, [1] * states), (2 * degree,) * states, box).nodes
    powers = [p for p in itertools.product(range(degree + 1), repeat=states) if sum(p) <= degree]
    matrix = np.column_stack([np.prod(nodes**power, axis=1) for power in powers])
    values = values_at(spline, box.mean(axis=0) + 0.5 * np.ptp(box, axis=0) * nodes)[:, 0]
    coefficients = np.zeros((degree + 1,) * states)
    for power, value in zip(powers, np.linalg.lstsq(matrix, values)[0], strict=True):
        coefficients[power] = value
    return coefficients
