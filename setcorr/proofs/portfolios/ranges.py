"""Arrays of intervals, rounded outward. A NaN says nothing, and fails every test on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from setcorr.kernels.interval.outward import EPS, TINY
from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats

_HUGE = 1e300


@dataclass(frozen=True)
class Range:
    low: Floats
    high: Floats

    @classmethod
    def of(cls, exact: Any) -> "Range":
        return cls(np.asarray(exact, float), np.asarray(exact, float))

    def __getitem__(self, index: Any) -> "Range":
        return Range(self.low[index], self.high[index])

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __add__(self, other: "Range") -> "Range":
        return _outward(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Range") -> "Range":
        return _outward(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Range") -> "Range":
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        return _outward(
            np.minimum(np.minimum(a, b), np.minimum(c, d)),
            np.maximum(np.maximum(a, b), np.maximum(c, d)),
        )

    def __truediv__(self, other: "Range") -> "Range":
        """Everything, where the divisor may be 0."""
        found, apart = self * _outward(1 / other.high, 1 / other.low), other.is_signed
        return Range(np.where(apart, found.low, -np.inf), np.where(apart, found.high, np.inf))

    def __and__(self, other: "Range") -> "Range":
        return Range(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def sum(self) -> "Range":
        """Over the first axis. In any order, each of the additions errs by EPS/2 of the sizes."""
        share = EPS * len(self.low)
        return _outward(
            self.low.sum(axis=0) - share * np.abs(self.low).sum(axis=0),
            self.high.sum(axis=0) + share * np.abs(self.high).sum(axis=0),
        )

    def others(self) -> "Range":
        """For each place on the first axis, the sum over the rest. Nothing is subtracted."""
        count = len(self.low)
        rest = (np.arange(1, count)[:, None] + np.arange(count)) % count
        return self[rest].sum()

    @property
    def middle(self) -> Floats:
        return 0.5 * self.low + 0.5 * self.high

    @property
    def least_size(self) -> Floats:
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    @property
    def is_signed(self) -> Flags:
        return (self.low > 0) | (self.high < 0)


def _outward(low: Floats, high: Floats) -> Range:
    """Holds the exact results of the operations that were rounded to these."""
    low, high = np.minimum(low, _HUGE), np.maximum(high, -_HUGE)
    return Range(low - (np.abs(low) * EPS + TINY), high + (np.abs(high) * EPS + TINY))


def mean(weights: Range, values: Range) -> Range:
    """The range of a weighted mean over the first axis. Weights are positive, perhaps unbounded."""
    return Range(-_highest_mean(weights, -values.low), _highest_mean(weights, values.high))


def _highest_mean(weights: Range, values: Floats) -> Floats:
    """For any r, the mean is r plus the sum of weight * (value - r), over the sum of weights."""
    guess = np.where(np.isfinite(weights.high), values.min(axis=0), values).max(axis=0)
    guess += 1e-12 * np.abs(guess) + 1e-100
    for _ in range(3):
        chosen = np.where(values > guess, weights.high, weights.low)
        guess = np.fmax(guess, (chosen * values).sum(axis=0) / chosen.sum(axis=0))
    gaps = (Range.of(values) - Range.of(guess)).high
    terms = np.where(gaps > 0, weights.high, weights.low) * gaps
    excess = Range.of(np.maximum(_outward(terms, terms).sum().high, 0.0))
    bound = (Range.of(guess) + excess / Range.of(weights.low).sum()).high
    return np.fmin(bound, values.max(axis=0))


def shares(weights: Range) -> Range:
    """Each positive weight over their sum, which rises with it and falls with the others."""
    one, others = Range.of(1.0), weights.others()
    least = one / (one + Range.of(others.high) / Range.of(weights.low))
    most = one / (one + Range.of((Range.of(others.low) / Range.of(weights.high)).low))
    return Range(least.low, most.high) & Range(np.zeros(1), np.ones(1))
