"""Enclosures of the normal density and distribution function at a point."""

import math

from setcorr.kernels.interval.elementary import exp_bounds
from setcorr.kernels.interval.outward import EPS, TINY, greater, lesser
from setcorr.kernels.jit.decorators import scalar

_PEAK = 1 / math.sqrt(2 * math.pi)  # to within 2 EPS
_TAIL_FROM = 2.5
_TERMS, _QUOTIENTS = 32, 64
# Of a sum of positive terms with 4 roundings a step, or a fraction with 2, and of what follows.
_ERROR = 80 * EPS


@scalar
def density_bounds(x: float) -> tuple[float, float]:
    """Enclose exp(-x^2 / 2) / sqrt(2 pi). Far out, where that underflows, the lower end is 0."""
    lower, upper = exp_bounds(-0.5 * x * x, EPS)
    return lower * (_PEAK * (1.0 - 4 * EPS)), upper * (_PEAK * (1.0 + 4 * EPS))


@scalar
def normal_bounds(x: float) -> tuple[float, float]:
    """Enclose the probability below x, with a small relative error however far in the left tail.

    With t = |x|, that between 0 and t is the density times t + t^3/3 + t^5/(3 5) + ..., whose rest
    is below EPS here. That beyond t is the density over t + 1/(t + 2/(t + ...)). Each step of that
    fraction is monotone and damps errors, and the part that is cut off lies between 0 and n/t.
    """
    t = abs(x)
    least, most = density_bounds(t)
    if t <= _TAIL_FROM:
        series = 1.0
        for n in range(_TERMS, 0, -1):
            series = 1.0 + series * (t * t) / (2 * n + 1)
        lower = 0.5 - most * (t * series) * (1.0 + _ERROR) - EPS
        upper = 0.5 - least * (t * series) * (1.0 - _ERROR) + EPS
    elif t > _TAIL_FROM:
        low, high = t, t + (_QUOTIENTS + 1) / t * (1.0 + _ERROR)
        for n in range(_QUOTIENTS, 0, -1):
            low, high = t + n / high, t + n / low
        lower, upper = least / high * (1.0 - _ERROR) - TINY, most / low * (1.0 + _ERROR) + TINY
    else:  # no number
        lower, upper = 0.0, 1.0
    if x > 0.0:
        lower, upper = 1.0 - upper - EPS, 1.0 - lower + EPS
    return greater(lower, 0.0), lesser(upper, 1.0)
