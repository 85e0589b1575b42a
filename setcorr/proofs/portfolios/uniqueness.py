"""At most one portfolio solves a node, whatever the ratio k of today's marginal utilities.

With probabilities p, marginal utilities U1 and U2 and payoffs P, a solution has
sum p (k U2 - U1) = 0 for the bond, and psi = sum p (k U2 - U1) P = 0 for the other security. So the
weights p U1 and p U2 give P the same mean, and wealth too; k has dropped out. A search covers all
portfolios by boxes in which that is impossible, or in which psi, with the bond's equation kept,
falls in the holding at every solution.

For one k, a modest holding leaves one amount of the bond, whose equation is monotone, and the
holdings that leave any form an interval. On it psi crosses 0 only downward, so at most once.
Other boxes are kept only if they rule out one chosen k, which therefore has at most one solution.
Solutions are regular, and stay in a compact set while k does, so every k has the same number.
"""

from collections.abc import Sequence

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.proofs.portfolios.lines import Boxes, Plane
from setcorr.proofs.portfolios.outcomes import Outcomes, Stretch
from setcorr.proofs.portfolios.ranges import Range, mean, shares

_BATCH, _PASSES, _DEEPEST = 1024, 2, 64


def has_one_solution_at_most(
    ahead: Sequence[Outcomes], probabilities: Range, most_boxes: int = 1_000_000
) -> bool:
    """Among all whose next states are in the successors' ranges. A failure proves nothing."""
    if not (all(outcomes.is_monotone for outcomes in ahead) and (probabilities.low > 0).all()):
        return False
    with np.errstate(all="ignore"):
        return _search(Plane(ahead), probabilities[:, None], most_boxes)


def _search(plane: Plane, chances: Range, most_boxes: int) -> bool:
    (modest, large), chosen, count = plane.roots, _central_ratio(plane, chances), 0
    a, b, _ = modest.sides
    if not (((a - b * plane.stretch(modest).payoff_slope).low > 0).all() and 0 < chosen < np.inf):
        return False
    waiting = [(modest, True, 0), (large, False, 0)]
    while waiting:
        boxes, is_modest, depth = waiting.pop()
        if len(boxes.low[0]) > _BATCH:
            waiting.append((boxes.take(slice(_BATCH, None)), is_modest, depth))
            boxes = boxes.take(slice(_BATCH))
        count += len(boxes.low[0])
        if count > most_boxes or depth > _DEEPEST:
            return False
        for _ in range(_PASSES):
            boxes = plane.narrowed(boxes)
        boxes = boxes.take(~_is_impossible(plane.stretch(boxes), chances))
        stretch = plane.stretch(boxes)
        # With one group's marginal utilities bounded, a bounded k bounds the other's.
        settled = np.isfinite([stretch.marginal1.high, stretch.marginal2.high]).all(1).any(0)
        settled &= _falls(boxes, stretch, chances)
        settled &= is_modest | (_ratio(stretch, chances) - Range.of(chosen)).is_signed
        if not settled.all():
            boxes = boxes.take(~settled)
            waiting.append((plane.halves(boxes, plane.stretch(boxes)), is_modest, depth + 1))
    return True


def _central_ratio(plane: Plane, chances: Range) -> float:
    """A k at which holdings should be modest. Any positive one is sound."""
    cells = np.array(
        [o.cells_meeting(Range.of(o.wealth.middle[[0, -1]].mean()))[0] for o in plane.ahead]
    )
    box = Boxes(np.zeros((3, 1)), np.zeros((3, 1)), cells[:, None], cells[:, None])
    return float(_ratio(plane.stretch(box), chances).middle[0])


def _ratio(stretch: Stretch, chances: Range) -> Range:
    """The k that the bond's equation asks for."""
    return (chances * stretch.marginal1).sum() / (chances * stretch.marginal2).sum()


def _is_impossible(stretch: Stretch, chances: Range) -> Flags:
    first, second = chances * stretch.marginal1, chances * stretch.marginal2
    apart = [(mean(first, part) - mean(second, part)).is_signed for part in stretch[:2]]
    return apart[0] | apart[1]


def _falls(boxes: Boxes, stretch: Stretch, chances: Range) -> Flags:
    """Whether psi falls in the holding h at every solution in a box.

    Let q1 and q2 be the weights, scaled to sum to 1, s the payoff's slope, and g = 1/(1 - h s) > 0.
    Wealth moves by g (P - m) dh, for some number m. Then psi's slope, in that scale, is minus
    sum K (P - m)^2 - C (P - m), with K = g (q1 rise1 + q2 fall2) and C = g s (q2 - q1).
    The sum only falls with K, and its least value over m is what is bounded here.
    """
    (a, b, _), payoff, one = boxes.sides, stretch.payoff, Range.of(1.0)
    first, second = _balanced(chances * stretch.marginal1, chances * stretch.marginal2, payoff)
    damping = one - b / a * stretch.payoff_slope
    parts = zip((first, second), (stretch.rise1, stretch.fall2), strict=True)
    pulls = [Range.of(share.low) * Range.of(slope.low) for share, slope in parts]
    stiffness = Range.of(np.maximum(((pulls[0] + pulls[1]) / damping).low, 0.0))
    impact = stretch.payoff_slope * (second - first) / damping
    total, (i, j) = stiffness.sum(), np.triu_indices(len(payoff.low), 1)
    gaps = Range.of((payoff[i] - payoff[j]).least_size)
    variance = (stiffness[i] * gaps * (stiffness[j] * gaps)).sum() / total
    centred = payoff - (stiffness * payoff).sum() / total
    net = impact.sum()
    least = variance - (impact * centred).sum() - net * net / (Range.of(4.0) * total)
    return (least.low > 0) & (damping.low > 0).all(axis=0) & a.is_signed


def _balanced(first: Range, second: Range, payoff: Range) -> tuple[Range, Range]:
    """The shares of both weights, narrowed by their giving the payoff one mean.

    That is what bounds them where two marginal utilities are unbounded. For any r,
    q_j (P_j - r) is the mean less r, less the sum of q_i (P_i - r) over the others.
    """
    common, count = mean(first, payoff) & mean(second, payoff), len(payoff.low)
    rest, found = (np.arange(1, count)[:, None] + np.arange(count)) % count, []
    for share in map(shares, (first, second)):
        heavy = share.high[rest]
        level = Range.of((heavy * payoff.middle[rest]).sum(axis=0) / heavy.sum(axis=0))
        others = (share[rest] * (payoff[rest] - level)).sum()
        found.append(share & (common - level - others) / (payoff - level))
    return found[0], found[1]
