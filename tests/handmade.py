"""Sets built from known curves, for testing everything that looks at a set."""

import math

import numpy as np

from setcorr import Model, Result
from setcorr.store.cells import Axis, Cells
from setcorr.store.record import Record, Sweep

HISTORY = (Sweep(8, 16, 0.5, 1.0, 100, 0), Sweep(16, 30, 0.01, 0.02, 300, 4))


def model_for(states, variables, shocks=1, name="handmade", description=""):
    """Some model with these axes."""
    chain = {"z": list(range(shocks)), "transition": np.eye(shocks, dtype=int).tolist()}
    equations = {f"law_{i}": f"{a.name}(+1) = {a.name}" for i, a in enumerate(states + variables)}
    return Model(
        name,
        description,
        shocks=chain if shocks > 1 else None,
        states={axis.name: [axis.lower, axis.upper] for axis in states},
        variables={axis.name: [axis.lower, axis.upper] for axis in variables},
        equations=equations,
    )


def from_flags(states, variables, alive, lower=None, upper=None, slope=None, model=None, **about):
    """A result with these survivors; the windows default to the declared bounds."""
    lead = alive.shape[: 1 + len(states)]
    shape = (*lead, len(variables))
    cells = Cells(
        states,
        variables,
        np.packbits(alive.reshape(math.prod(lead), -1), axis=-1, bitorder="little").reshape(
            *lead, -1
        ),
        np.broadcast_to([a.lower for a in variables] if lower is None else lower, shape) + 0.0,
        np.broadcast_to([a.upper for a in variables] if upper is None else upper, shape) + 0.0,
        np.broadcast_to(0.0 if slope is None else slope, (*shape, len(states))) + 0.0,
    )
    status = "converged" if alive.any() else "empty"
    record = Record(status, "Nothing changed.", {"upright": slope is None}, HISTORY, 1.5)
    return Result(model or model_for(states, variables, lead[0], **about), cells, record)


def curve(cells=20, half=0.01, **about):
    """Tangent bands of a given half-height around m = (1 + shock) / k."""
    k, m = Axis("k", 1.0, 3.0, cells), Axis("m", 0.1, 4.0, 4)
    scale = np.array([1.0, 2.0])[:, None, None]
    middle = scale / k.centres[:, None]
    slope = (-middle / k.centres[:, None])[..., None]
    alive = np.ones((2, cells, 4), bool)
    return from_flags((k,), (m,), alive, middle - half, middle + half, slope, **about)


def circle(cells=64):
    """The upright cells that meet x^2 + y^2 = 1: two arms in the middle, nothing outside."""
    x, y = Axis("x", -1.5, 1.5, cells), Axis("y", -1.5, 1.5, cells)
    ends = np.abs([x.edges[:-1], x.edges[1:]])
    near, far = ends.min(axis=0) ** 2, ends.max(axis=0) ** 2
    alive = (near[:, None] + near <= 1) & (far[:, None] + far >= 1)
    return from_flags((x,), (y,), alive[None])


def plane(cells=(12, 10), half=0.05):
    """Bands around p = a + 2b and q = a - b, over two states."""
    a, b = Axis("a", 0.0, 1.0, cells[0]), Axis("b", 0.0, 1.0, cells[1])
    variables = (Axis("p", -1.0, 4.0, 3), Axis("q", -2.0, 2.0, 2))
    slope = np.array([[1.0, 2.0], [1.0, -1.0]])
    middle = np.stack(np.meshgrid(a.centres, b.centres, indexing="ij"), axis=-1) @ slope.T
    alive = np.ones((1, *cells, 3, 2), bool)
    return from_flags((a, b), variables, alive, middle - half, middle + half, slope)


def stateless(shocks=2):
    """Two blocks of cells in (y, pi) for each shock."""
    alive = np.zeros((shocks, 8, 8), bool)
    alive[:, 1:3, 1:2] = alive[:, 5:7, 4:7] = True
    return from_flags((), (Axis("y", 0.0, 8.0, 8), Axis("pi", 0.0, 8.0, 8)), alive)


def states_only():
    """No set variables: x survives in [0.25, 0.75]."""
    return from_flags((Axis("x", 0.0, 1.0, 4),), (), np.array([[False, True, True, False]]))


def empty():
    axes = (Axis("k", 1.0, 3.0, 5),), (Axis("m", 0.0, 1.0, 3),)
    return from_flags(*axes, np.zeros((2, 5, 3), bool))


def noise(seed, states, variables, density=0.3):
    """Random survivors in random tilted windows; `states` and `variables` count cells."""
    rng = np.random.default_rng(seed)
    xs = tuple(Axis(f"x{i}", -1.0, 2.0, cells) for i, cells in enumerate(states))
    vs = tuple(Axis(f"v{i}", -2.0, 3.0, cells) for i, cells in enumerate(variables))
    shape = (2, *states, len(variables))
    lower = rng.uniform(-2.2, 1, shape)
    slope = rng.normal(size=(*shape, len(states)))
    alive = rng.random((2, *states, *variables)) < density
    return from_flags(xs, vs, alive, lower, lower + rng.uniform(0.1, 2.2, shape), slope)


ALL = (curve, circle, plane, stateless, states_only, empty)
