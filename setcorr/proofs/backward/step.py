"""One shock's solution and its slope over cells, by Krawczyk's test with the state as a parameter.

Tomorrow's values are continuously differentiable functions V of the next states, so the equations
are G(x, z) = F(x, z, V(z)) = 0. Let Y(x) be any matrix, and |I - Y G_z| <= E in a box around a
centre c(x). If r > |Y G(x, c)| + E r, and the box reaches r each way, then z - Y G maps c +- r into
itself and contracts. So G has one zero there, G_z is regular, and the zero is differentiable in x.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.monomials import Monomials
from setcorr.model.compile.tape import Floats
from setcorr.proofs.backward.curves import (
    POINT,
    TERMS,
    Curves,
    bare,
    composed,
    product_size,
    spanning,
)
from setcorr.proofs.enclosures import constants, ends, size, up, widened
from setcorr.proofs.equations import SquareSystem

_ROOM = 3.0  # the box, over the radius that is expected


class Centre(NamedTuple):
    """Any polynomials, by cell first. No claim rests on their being good."""

    unknowns: Floats
    slopes: Floats
    inverse: Floats
    gains: Floats  # numbers: about |Y F_V|


class Enclosed(NamedTuple):
    """By cell; the rest means nothing where one is not proved."""

    unknowns: Floats
    slopes: Floats
    proved: Flags
    inherited: Floats  # about the part of each remainder that smaller cells would leave


class _Tomorrow(NamedTuple):
    """By cell, successor and led variable, for all unknowns within a radius of the centre."""

    values: Floats
    slopes: Floats
    known: Flags  # by cell


class _Outlook:
    """Tomorrow's functions, each as one model on a range around a cell's next states."""

    def __init__(
        self, system: SquareSystem, ahead: Sequence[Curves], centre: Floats, terms: Monomials
    ) -> None:
        self.centre, self.terms, self.next = centre, terms, system.next_states[:, 0]
        self.shape = len(centre), len(ahead), 2, len(system.model.led)
        self.local, self.inherited = [], np.zeros(self.shape)
        for at, (place, curves) in enumerate(zip(self.next, ahead, strict=True)):
            least, most = curves.edges[[0, -1]]
            low, high = np.nan_to_num(ends(centre[:, place]))
            room = 0.01 * (high - low) + 1e-5 * (most - least)
            low = np.maximum(np.minimum(low, most) - room, least)
            high = np.minimum(np.maximum(high, low) + room, most)
            models, inherited = curves.over(low, high)
            self.local.append((models, low, high))
            self.inherited[:, at] = inherited.reshape(len(centre), *self.shape[2:])

    def within(self, radius: Floats) -> _Tomorrow:
        found = constants(np.zeros(self.shape), self.terms)
        known = np.ones(len(found), bool)
        for at, (place, local) in enumerate(zip(self.next, self.local, strict=True)):
            state = widened(self.centre[:, place], radius[:, place])
            low, high = ends(state)
            known &= (local[1] <= low) & (high <= local[2])
            found[:, at] = composed(*local, state, self.terms).reshape(found[:, at].shape)
        return _Tomorrow(found[:, :, 0], found[:, :, 1], known)


class _Linear(NamedTuple):
    """Bounds throughout a box."""

    contraction: Floats  # |I - Y G_z|
    gains: Floats  # |Y F_V|
    slope_miss: Floats  # |Y (G_x + G_z d)|, for the guess d at the slopes
    known: Flags


def enclose(
    system: SquareSystem, ahead: Sequence[Curves], left: Floats, right: Floats, centre: Centre
) -> Enclosed:
    """`ahead` has, for each successor, the led variables and then their slopes."""
    state, unknowns, cells = spanning(left, right), bare(centre.unknowns), len(left)
    outlook = _Outlook(system, ahead, unknowns, TERMS)
    values = outlook.within(np.zeros(unknowns.shape[:2])).values
    # V's remainders enter by the mean value theorem, so that their effects on the rows can cancel.
    doubt = values[..., -1].reshape(cells, -1)
    residual = system.residuals(TERMS, state, unknowns, bare(values))
    miss = product_size(centre.inverse, residual[:, :, None])[..., 0]
    expected = miss + _times(centre.gains, doubt)
    trial = _ROOM * expected + 1e-3 * expected.max(axis=1, keepdims=True) + 1e-100
    linear = _linearised(system, outlook, state, trial, centre, values)
    radius, proved = settled(linear.contraction, up(miss + _times(linear.gains, doubt), 1))
    # The true slopes s have G_x + G_z s = 0, so s - d = -Y (G_x + G_z d) + (I - Y G_z)(s - d).
    slope_radius, has_slopes = settled(linear.contraction, linear.slope_miss)
    found = widened(unknowns, radius)
    low, high = ends(found)
    proved &= linear.known & has_slopes & (radius <= trial).all(axis=1)
    proved &= (np.stack([system.least <= low, high <= system.most], 1) | system.implied).all((1, 2))
    inherited = _times(centre.gains, outlook.inherited[:, :, 0].reshape(cells, -1))
    return Enclosed(found, widened(bare(centre.slopes), slope_radius), proved, inherited)


def are_one(
    system: SquareSystem, ahead: Sequence[Curves], states: Floats, sides: Floats, inverse: Floats
) -> Flags:
    """Whether the zeros that two cells have at their common edge are proved to be the same.

    Two in a box have |z - z'| <= E |z - z'|, and E's spectral radius is shown to be below 1.

    Args:
        sides: models without variables, by side, edge and unknown.
    """
    low, high = ends(sides)
    low, high = low.min(axis=0), high.max(axis=0)
    middle = 0.5 * low + 0.5 * high
    radius, unknowns = up(np.maximum(high - middle, middle - low), 1), constants(middle, POINT)
    outlook = _Outlook(system, ahead, unknowns, POINT)
    centre = Centre(unknowns, np.zeros_like(unknowns), constants(inverse, POINT), inverse)
    linear = _linearised(system, outlook, constants(states, POINT), radius, centre)
    return linear.known & settled(linear.contraction, radius)[1]


def settled(feedback: Floats, source: Floats) -> tuple[Floats, Flags]:
    """A positive r > source + feedback @ r, and where that is proved; then the powers tend to 0.

    It is found by iteration, which keeps a tiny entry tiny where elimination would not.
    """
    radius = source
    for _ in range(24):
        radius = 1.01 * up(source + _times(feedback, radius), 1)
    holds = (radius > up(source + _times(feedback, radius), 1)) & np.isfinite(radius)
    return radius, np.asarray(holds.all(axis=1))


def _times(matrix: Floats, vector: Floats) -> Floats:
    """At least the product of nonnegative arrays."""
    return up((matrix @ vector[..., None])[..., 0], 2 * vector.shape[-1])


def _linearised(
    system: SquareSystem,
    outlook: _Outlook,
    state: Floats,
    radius: Floats,
    centre: Centre,
    central: Floats | None = None,
) -> _Linear:
    """The box also holds the segment from the polynomials of `central` to the true V."""
    terms, (cells, count) = outlook.terms, radius.shape
    box, (values, slopes, known) = widened(outlook.centre, radius), outlook.within(radius)
    if central is not None:
        values = widened(values, up(np.abs(values - central)[..., :-1].sum(axis=-1), 16))
    known &= (ends(system.signs(terms, state, box, values))[0] > 0).all(axis=1)
    found = system.full_jacobian(terms, state, box, values, bare(slopes), bare(centre.slopes))
    found = found.reshape(cells, count, -1, found.shape[-1])
    bound = product_size(centre.inverse, found, np.eye(*found.shape[1:3]))
    gains = bound[..., count:-1]
    # G_z is linear in V's slopes, whose remainders add |Y F_V| times them to a next state's column.
    doubt, by_successor = (
        np.zeros((cells, count, count)),
        gains.reshape(cells, count, *slopes.shape[1:3]),
    )
    for at, place in enumerate(outlook.next):
        doubt[..., place] += _times(by_successor[:, :, at], slopes[:, at, :, -1])
    doubt = up(doubt, len(outlook.next))
    slope_miss = up(bound[..., -1] + _times(doubt, size(bare(centre.slopes))), 1)
    return _Linear(up(bound[..., :count] + doubt, 1), gains, slope_miss, known)
