"""A centre of low degree that passes smoothly over a policy's kinks. It only guides closing in.

With many states, patches that follow the kinks are too many, and their models too rough. The set
then closes in no further than this centre's error allows.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.proofs.centre import Centre, Chart
from setcorr.proofs.guesses import Guess, completed
from setcorr.proofs.mesh import Mesh, Spline
from setcorr.proofs.search import Sketch

_HIGHEST, _SAMPLES = 5, 10_000  # a higher degree's models need far smaller leaves
_LITTLE, _NEGLIGIBLE = 0.1, 1e-7


def smoothed(stated: Model, sketches: Sequence[Sketch], guess: Guess) -> Centre:
    """The guess's Chebyshev series, cut off where the rest is no more than its kinks leave."""
    states, led = len(sketches[0].box), len(sketches[0].equations.model.led)
    mesh, sampled = Mesh.even(sketches[0].box, [1] * states), int(_SAMPLES ** (1 / states)) - 1
    fine = Spline(mesh, (max(sampled, 2),) * states, np.zeros((0, 0)))
    series, measured = [], []
    for at, (equations, _, _) in enumerate(sketches):
        values = completed(guess(at, equations, fine.nodes), fine.nodes, equations, stated)
        series.append(fine.series(values))
        measured.append(fine.series(_as_measured(values[:, :led])))
    degrees = _degrees(np.concatenate(measured, axis=-1))
    blank = Spline(mesh, degrees, np.zeros((0, 0)))
    # Products of high degrees are as small as the first degree that is left out.
    shares = reduce(np.add.outer, (np.arange(n + 1) / (n + 0.5) for n in degrees))
    kept, is_low = tuple(slice(n + 1) for n in degrees), (shares <= 1.15)[..., None]
    charts = (
        Chart(sketch.equations, sketch.targets, blank.with_series(own[kept] * is_low), mesh)
        for sketch, own in zip(sketches, series, strict=True)
    )
    return Centre(tuple(charts), np.eye(led))


def _as_measured(values: Floats) -> Floats:
    """Closing in takes the logarithm of a value that keeps its sign, at the same degrees."""
    has_sign = (values > 0).all(axis=0) | (values < 0).all(axis=0)
    size = np.abs(values) + 1e-300
    return np.where(has_sign, np.log(size), values / size.max(axis=0))


def _degrees(series: Floats) -> tuple[int, ...]:
    """By axis, the least that leaves out little beside what no allowed degree can follow."""
    axes = tuple(range(series.ndim - 1))
    energy = np.sum(series**2, axis=-1)
    low = energy[(slice(_HIGHEST + 1),) * len(axes)]
    floor = max(_LITTLE * (energy.sum() - low.sum()), _NEGLIGIBLE**2)
    along = (low.sum(axis=tuple(set(axes) - {axis})) for axis in axes)
    return tuple(next(n for n in range(1, len(e)) if e[n + 1 :].sum() <= floor) for e in along)
