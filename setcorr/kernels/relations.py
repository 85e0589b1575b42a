"""A cheap sweep: every face's linear relation, applied to the successors' latest faces."""

from typing import NamedTuple

from setcorr.kernels.compilation import kernel
from setcorr.kernels.rounding import INF, above_sum, greater, lesser, padded
from setcorr.model.tape import Floats, Integers


class Relations(NamedTuple):
    """The relations of one rank's faces, end to end. See `leaves.Outcome`."""

    face: Integers  # a flat index into the table's offsets
    across: Floats  # with the two opposite offsets, this adds up to the piece's width
    least_width: Floats
    floor: Floats
    conversion: Floats
    first_leaf: Integers
    bound: Floats
    first_term: Integers
    weight: Floats
    first_link: Integers
    source: Integers
    shift: Floats
    offset: Floats  # under the new slope; the sweeps lower it in place


@kernel
def cheap_sweep(
    relations: Relations, first: int, last: int, offsets: Floats, lowered: Floats, notable: float
) -> int:
    """Write the faces' next offsets to `lowered`; count falls above `notable` times the width."""
    first_term, first_link = relations.first_term, relations.first_link
    moved = 0
    for at in range(first, last):
        highest = relations.floor[at]
        for leaf in range(relations.first_leaf[at], relations.first_leaf[at + 1]):
            total, cap = relations.bound[leaf, 0], relations.bound[leaf, 1]
            if cap <= highest:
                continue
            magnitude = abs(total)
            for term in range(first_term[leaf], first_term[leaf + 1]):
                fall = -INF
                for link in range(first_link[term], first_link[term + 1]):
                    fall = greater(offsets[relations.source[link]] + relations.shift[link], fall)
                total += relations.weight[term] * fall
                magnitude += abs(relations.weight[term] * fall)
            if total > -INF:  # else every piece that a look-up met is empty
                total = padded(total, magnitude, first_term[leaf + 1] - first_term[leaf] + 1)
            highest = greater(lesser(total, cap), highest)
        offset = relations.offset[at] = lesser(highest, relations.offset[at])
        face = relations.face[at]
        lowered[at] = lesser(above_sum(offset + relations.conversion[at]), offsets[face])
        lowered[at] = -INF if offset == -INF else lowered[at]
        width = offsets[face] + offsets[face ^ 1] + relations.across[at]
        fall = offsets[face] - lowered[at]
        moved += width > 0.0 and fall > notable * greater(width, relations.least_width[at])
    return moved
