"""In each leaf, linear bounds on today's deviations by tomorrow's.

With models of both, any slopes K give `today <= K @ tomorrow + the most of (today - K @ tomorrow)`.
The two curve alike, so the last term is far smaller than the error of linearising either.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.outward import TINY
from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.monomials import Monomials, monomials
from setcorr.kernels.taylor.tape_models import compose
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.closing.leaves import Leaves, is_occupied, taken
from setcorr.proofs.closing.reference import Gauge
from setcorr.proofs.closing.surfaces import embedded, models_over, ranges_of, surfaces_of
from setcorr.proofs.enclosures import EPS, difference, near_inverse, spread, transformed, up
from setcorr.proofs.mesh import as_boxes
from setcorr.proofs.ranges import met, summed


class Responses(NamedTuple):
    """By leaf. Ranges have their ends on axis 1. The rows are the directions, then the unknowns.

    Attributes:
        slopes: by row, view and axis.
        rest, cap: by row, the ranges of the row less its slopes' part, and of the row.
        own: by view and direction, the range of tomorrow's deviation.
        values: by axis, the range of the measured value.
        policy, means: by unknown, and by channel, the range of what it is measured from.
        weights: by branch and axis, the range of the logarithm of its weight.
        is_solved: whether it has slopes. With a surface alone, it is too long for a logarithm.
        blame: by direction, and by state or free column, the error that halving it would act on.
    """

    slopes: Floats
    rest: Floats
    cap: Floats
    own: Floats
    values: Floats
    policy: Floats
    means: Floats
    weights: Floats
    is_solved: Flags
    has_surface: Flags
    free: Integers
    is_off: Flags
    lengths: Floats
    blame: Floats


@np.errstate(all="ignore")
def responses_of(
    gauge: Gauge, leaves: Leaves, directions: Floats, order: int
) -> tuple[Leaves, Responses] | None:
    """The leaves that may hold a solution, narrowed, and their responses; or else None."""
    regime, reference = gauge.regime, gauge.reference
    states, policy = regime.states, reference.policies[regime.shock]
    unknowns = slice(states, states + len(regime.unknowns))
    box = leaves.box.copy()
    around = summed(ranges_of(models_over(policy, box[..., :states], 2)), leaves.off)
    box[..., unknowns] = met(box[..., unknowns], around)
    lower, upper, is_left = regime.narrowed(box[:, 0], box[:, 1])
    if not (is_left := is_left & is_occupied(box)).any():
        return None
    nodes = np.stack([lower, upper], axis=1)[is_left]
    leaves = taken(leaves, is_left)._replace(box=nodes[..., : box.shape[2]])
    batch = _Batch(gauge, leaves, nodes, monomials(states + len(regime.channels), order))
    found = batch.responses(directions)
    is_left = is_occupied(batch.leaves.box) & is_occupied(batch.leaves.off) & batch.may_hold
    return (taken(batch.leaves, is_left), taken(found, is_left)) if is_left.any() else None


def with_channels_in(gauge: Gauge, leaves: Leaves, responses: Responses, ranges: Floats) -> Leaves:
    """The leaves, narrowed to these ranges of their channels' deviations."""
    channels, box = len(gauge.regime.channels), leaves.box.copy()
    given = np.concatenate([box[..., -channels:], summed(responses.means, ranges)], axis=2)
    lower, upper, is_left = gauge.inverse.ranges(given[:, 0], given[:, 1], 2)
    box[..., -channels:] = np.stack([lower, upper], axis=1)
    box[~is_left] = [[np.inf], [-np.inf]]
    return leaves._replace(box=box)


class _Batch:
    def __init__(self, gauge: Gauge, leaves: Leaves, nodes: Floats, terms: Monomials) -> None:
        self.gauge, self.terms, self.nodes = gauge, terms, nodes
        regime, reference, states = gauge.regime, gauge.reference, gauge.regime.states
        self.policy, self.spline = (
            embedded(
                models_over(of[regime.shock], leaves.box[..., :states], terms.order), states, terms
            )
            for of in (reference.policies, reference.splines)
        )
        unknowns = slice(states, states + len(regime.unknowns))
        off = met(leaves.off, summed(leaves.box[..., unknowns], ranges_of(self.policy), -1))
        self.surfaces = surfaces_of(regime, leaves._replace(off=off), self.policy, terms)
        self.models = self.surfaces.models
        self.models[~self.surfaces.is_solved, :, -1] = np.inf
        self.off = difference(self.models[:, unknowns], self.policy)
        box = met(leaves.box, ranges_of(self.models))
        self.leaves = Leaves(leaves.cell, box, met(off, ranges_of(self.off)))
        self.may_hold = ~(ranges_of(regime.signs(terms, self.models))[:, 1] < 0).any(axis=1)

    def responses(self, directions: Floats) -> Responses:
        gauge, terms, regime = self.gauge, self.terms, self.gauge.regime
        count, channels = len(self.models), len(regime.channels)
        measured = gauge.today.models(terms, self.models)
        values = met(gauge.today.ranges(self.nodes[:, 0], self.nodes[:, 1]), ranges_of(measured))
        today = transformed(directions, difference(measured, self.spline))
        rough = _along(directions, summed(values, ranges_of(self.spline), -1))
        means, mean_ranges, weights = self._ahead()
        box = self.leaves.box[..., -channels:]
        ahead = difference(gauge.channels.models(terms, self.models[:, -channels:]), means)
        ranges = summed(gauge.channels.ranges(box[:, 0], box[:, 1]), mean_ranges, -1)
        rows = np.concatenate([today, self.off], axis=1)
        is_solved = np.isfinite(rows).all(axis=(1, 2)) & np.isfinite(ahead).all(axis=(1, 2))
        slopes = _fitted(rows, ahead) * is_solved[:, None, None]
        rest = difference(rows, transformed(slopes, ahead))
        by_view = np.zeros((count, rows.shape[1], len(regime.views), directions.shape[1]))
        own = np.empty((count, 2, len(regime.views), len(directions)))
        for view, branch in enumerate(regime.views):
            chosen = [at for at, channel in enumerate(regime.channels) if channel.branch == branch]
            axes = [regime.channels[at].axis for at in chosen]
            by_view[:, :, view, axes], seen = slopes[..., chosen], directions[:, axes]
            tight = ranges_of(transformed(seen, ahead[:, chosen]))
            is_seen = ~np.delete(directions, axes, axis=1).any(axis=1)
            found = met(_along(seen, ranges[..., chosen]), tight)
            own[:, :, view] = np.where(is_seen, found, [[-np.inf], [np.inf]])
        return Responses(
            by_view,
            ranges_of(rest),
            np.concatenate([met(rough, ranges_of(today)), self.leaves.off], axis=2),
            own,
            values,
            ranges_of(self.policy),
            mean_ranges,
            weights.reshape(count, 2, len(regime.successors), -1),
            is_solved,
            *self.surfaces[1:],
            self._blame(
                rest[:, : len(directions)], directions, slopes[:, : len(directions)], means
            ),
        )

    def _ahead(self) -> tuple[Floats, Floats, Floats]:
        """What the channels are measured from, as models and ranges, and the weights' ranges."""
        regime, terms, splines = self.gauge.regime, self.terms, self.gauge.reference.splines
        moves, targets = regime.states + regime.next_states, list(regime.successors)
        count, axes, channels = len(self.models), len(regime.values), len(regime.channels)
        models = np.empty((count, len(targets), axes, len(terms.degree) + 1))
        ranges = np.empty((count, 2, len(targets), axes))
        for move in map(list, dict.fromkeys(map(tuple, moves))):
            branches, reached = (
                np.flatnonzero((moves == move).all(axis=1)),
                self.leaves.box[..., move],
            )
            # The ends of an empty leaf may have crossed, and a single point cannot be scaled.
            reached = np.sort(reached, axis=1) + [[-1e-12], [1e-12]] * regime.spans
            outer = np.hstack(
                [models_over(splines[targets[at]], reached, terms.order) for at in branches]
            )
            inner = _coordinates(self.models[:, move], reached)
            found = compose(terms, monomials(regime.states, terms.order), outer, inner)
            models[:, branches] = found.reshape(count, len(branches), axes, -1)
            ranges[:, :, branches] = ranges_of(outer).reshape(count, 2, len(branches), axes)
        lower, upper = ranges.reshape(count, 2, -1).swapaxes(0, 1)
        found = self.gauge.ahead.models(terms, models)
        own = met(self.gauge.ahead.ranges(lower, upper), ranges_of(found))
        return found[:, :channels], own[..., :channels], own[..., channels:]

    def _blame(self, rest: Floats, directions: Floats, slopes: Floats, means: Floats) -> Floats:
        """A polynomial's terms blame their own variables, and a remainder those that curve most."""
        terms, regime = self.terms, self.gauge.regime
        shares = terms.exponents / np.maximum(terms.degree, 1)[:, None]
        sizes = np.abs(self.models[:, regime.states :, :-1]) / self.gauge.sizes[:, None]
        curved = _normalised(sizes.sum(axis=1) @ (shares * 1e3 ** terms.degree[:, None]))
        moves = self.models[:, regime.states + regime.next_states[0], 1 : 1 + shares.shape[1]]
        moving = _normalised((np.abs(moves) / regime.spans[:, None]).sum(axis=1))
        own = _normalised(
            np.abs(self.models[:, : regime.states, :-1]).swapaxes(1, 2)
            @ (1 / regime.spans)
            @ shares
        )
        here = self.spline[..., -1] @ np.abs(directions).T
        there = (np.abs(slopes) @ means[..., -1:])[..., 0]
        others = np.maximum(rest[..., -1] - here - there, 0.0)
        parts = ((here, own), (there, moving), (others, curved))
        found = np.abs(rest[..., :-1]) @ shares + sum(a[..., None] * b[:, None] for a, b in parts)
        is_bounded = np.isfinite(found).any(axis=2, keepdims=True)
        return np.nan_to_num(np.where(is_bounded, found, curved[:, None]), posinf=0.0)


def _normalised(shares: Floats) -> Floats:
    return np.asarray(shares / (shares.sum(axis=1, keepdims=True) + 1e-300))


def _coordinates(models: Floats, ranges: Floats) -> Floats:
    """Models of (function - centre) / radius, with the centre and radius of `as_boxes`."""
    boxes = as_boxes(ranges[:, 0], ranges[:, 1])
    inner = models.copy()
    inner[..., 0] -= boxes[..., 2]
    inner /= boxes[..., 3:]
    rounding = 2 * EPS * np.abs(inner[..., :-1]).sum(axis=-1)
    inner[..., -1] = up(inner[..., -1] + rounding, inner.shape[-1] + 3)
    return inner


def _fitted(rows: Floats, ahead: Floats) -> Floats:
    """By least squares over the coefficients. A remainder is charged for, as it cannot cancel."""
    rows, ahead = (np.nan_to_num(part, posinf=0.0, neginf=0.0) for part in (rows, ahead))
    lengths = spread(ahead)[..., None]
    varying, rough = ahead[..., 1:-1] / lengths, ahead[..., -1:] / lengths
    gram = varying @ varying.mT + (rough**2 + 1e-14) * np.eye(ahead.shape[1])
    return np.nan_to_num(rows[..., 1:-1] @ varying.mT @ near_inverse(gram) / lengths.mT)


def _along(directions: Floats, ranges: Floats) -> Floats:
    """By direction, the range of direction @ point over boxes, which may be unbounded."""
    products = np.where(directions == 0, 0.0, directions * ranges[:, :, None])
    lower, upper = products.min(axis=1), products.max(axis=1)
    slack = EPS * (directions.shape[1] + 2)
    lower = (lower - slack * np.abs(lower)).sum(axis=2) - TINY
    upper = (upper + slack * np.abs(upper)).sum(axis=2) + TINY
    return np.stack([np.fmax(lower, -np.inf), np.fmin(upper, np.inf)], axis=1)
