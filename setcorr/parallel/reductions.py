"""Measures of values that lie on many ranks. None depends on which rank has which value."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from setcorr.parallel.team import Team

Values = NDArray[np.float64]
_HALF_BITS, _AT_ONCE = 27, 1 << 25  # so many halves of a mantissa add up exactly in a float
_LEAST_EXPONENT = -200  # values below 2 to this power count for nothing in a sum
_OCTAVES, _BINS_IN_OCTAVE = 64, 32


def exact_sum(values: Values, team: Team) -> float:
    """Of values in [0, 2^50), rounded only once."""
    mantissas, exponents = np.frexp(np.where(np.isfinite(values), values, 0.0).reshape(-1))
    place, bins = np.maximum(exponents - _LEAST_EXPONENT, 0), 51 - _LEAST_EXPONENT
    high = np.floor(scaled := mantissas * 2.0**_HALF_BITS)
    low = (scaled - high) * 2.0**_HALF_BITS
    sums = np.zeros((2, bins), np.int64)
    for first in range(0, len(place), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        for total, half in zip(sums, (high[rows], low[rows]), strict=True):
            total += np.bincount(place[rows], half, bins)[:bins].astype(np.int64)
    sums = team.summed(sums)
    used = (np.flatnonzero(sums[0, 1:]) + 1).tolist()
    whole = sum(((int(sums[0, at]) << _HALF_BITS) + int(sums[1, at])) << at for at in used)
    return float(Fraction(whole, 1 << (2 * _HALF_BITS - _LEAST_EXPONENT)))


def largest(values: Values, team: Team) -> float:
    """0 if there is no larger one."""
    return float(team.highest(np.array([np.fmax.reduce(values, None, initial=0.0)]))[0])


def rough_median(values: Values, team: Team) -> float:
    """To within 2%, of values up to 2^8; 0 below 2^-56, and NaN if there are none."""
    bins, least = _OCTAVES * _BINS_IN_OCTAVE, 8 - _OCTAVES
    mantissas, exponents = np.frexp(np.minimum(np.fmax(values.reshape(-1), 2.0**least), 255.0))
    within = ((2 * mantissas - 1) * _BINS_IN_OCTAVE).astype(np.int64)
    counts = team.summed(
        np.bincount((exponents - least - 1) * _BINS_IN_OCTAVE + within, None, bins)
    )
    below = np.cumsum(counts)
    if below[-1] == 0:
        return math.nan
    middles = np.searchsorted(below, [(below[-1] + 1) // 2, below[-1] // 2 + 1])
    octave, step = np.divmod(middles, _BINS_IN_OCTAVE)
    found = np.ldexp(1 + (step + 0.5) / _BINS_IN_OCTAVE, octave + least) * (middles > 0)
    return float(found.mean())
