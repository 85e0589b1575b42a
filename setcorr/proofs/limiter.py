"""Take the overshoot out of a cubic spline's slopes at its kinks. Any centre is sound.

Tomorrow's slopes enter today's Jacobian. A cubic through a kink is steeper than either side of it,
however small its patch, and can make a regular Jacobian look singular.
"""

from dataclasses import replace

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.proofs.centre import Centre
from setcorr.proofs.mesh import Spline

_ALLOWED = 0.01  # of the slope; a smooth function stays within its neighbours' secants


def limited(centre: Centre) -> Centre:
    if not centre.led:
        return centre
    return centre.with_charts(
        [replace(c, spline=_limited(c.spline, centre.led)) for c in centre.charts]
    )


def _limited(spline: Spline, led: int) -> Spline:
    array = spline.coefficients.reshape(*spline.shape, -1).copy()
    for axis, edges in enumerate(spline.patches.edges):
        own = np.moveaxis(array, axis, 0)
        at_edges = own[(slice(None), *[slice(None, None, 3)] * (array.ndim - 2))]
        kept = _share_kept(at_edges[..., :led], np.diff(edges))
        for other in range(1, kept.ndim):  # within a patch, the least of its two edges
            ends = np.moveaxis(kept, other, 0)
            spread = np.repeat(np.minimum(ends, np.roll(ends, -1, 0)), 3, 0)[:-2]
            spread[::3] = ends
            kept = np.moveaxis(spread, 0, other)
        own[1::3] *= kept[..., None]
        own[2::3] *= kept[..., None]
    return spline.with_coefficients(array.reshape(spline.coefficients.shape))


@np.errstate(over="ignore")
def _share_kept(coefficients: Floats, lengths: Floats) -> Floats:
    """By patch, how much of its bend leaves every slope between its neighbours' secants."""
    lengths = lengths.reshape(-1, *[1] * (coefficients.ndim - 1))
    secant = np.diff(coefficients[::3], axis=0) / lengths
    beside = np.concatenate([secant[:1], secant, secant[-1:]])
    three = np.stack([beside[:-2], secant, beside[2:]])
    slack = _ALLOWED * np.abs(three).max(axis=0) + 1e-300
    x = np.linspace(-1, 1, 9).reshape(-1, *[1] * coefficients.ndim)
    bend = 2 / lengths * (4 * x * coefficients[1::3] + (12 * x**2 - 4) * coefficients[2::3])
    room = np.where(bend > 0, three.max(axis=0) - secant, secant - three.min(axis=0))
    room[:, [0, -1]] = np.abs(three - secant).max(axis=0)[[0, -1]]
    return np.asarray(np.minimum((room + slack) / (np.abs(bend) + 1e-300), 1.0).min(axis=(0, -1)))
