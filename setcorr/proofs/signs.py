"""Rule out a solution by the signs of its terms alone, which no rounding blurs.

Where a price tends to its bound of 0, intervals leave it within an underflow of 0, on either side.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.graph import Graph, Op
from setcorr.model.compile.tape import Floats

# A set of signs is a sum of these.
NEGATIVE, ZERO, POSITIVE = 1, 2, 4
Signs = NDArray[np.uint8]
_MOST_PASSES = 6
# Among these, every pair of signs occurs with every order of sizes.
_SAMPLES = range(-2, 3)


def _table(results: Callable[[int, int], Sequence[int]]) -> Signs:
    """From the sets of two operands and a result to those of their signs that can go together."""
    table = np.zeros((8, 8, 8, 3), np.uint8)
    values = ((a, b, r) for a, b in itertools.product(_SAMPLES, repeat=2) for r in results(a, b))
    for triple in {tuple(1 << 1 + (v > 0) - (v < 0) for v in own) for own in values}:
        sets = [[mask for mask in range(8) if mask & sign] for sign in triple]
        table[np.ix_(*sets)] |= np.array(triple, np.uint8)
    return table


_TABLES = {
    Op.ADD: _table(lambda a, b: [a + b]),
    Op.SUBTRACT: _table(lambda a, b: [a - b]),
    Op.MULTIPLY: _table(lambda a, b: [a * b]),
    Op.MIN: _table(lambda a, b: [min(a, b)]),
    Op.MAX: _table(lambda a, b: [max(a, b)]),
    Op.ABS: _table(lambda a, _: [abs(a)]),
    Op.INVERT: _table(lambda a, _: [a] if a else []),
    Op.POWER: _table(lambda a, b: [-1, 1] if a < 0 else [1] if a or not b else [0]),
}


def signs_between(lower: Floats, upper: Floats) -> Signs:
    """A NaN allows any."""
    below, above = ~(lower >= 0), ~(upper <= 0)
    return (NEGATIVE * below + ZERO * ~((lower > 0) | (upper < 0)) + POSITIVE * above).astype("u1")


def are_possible(graph: Graph, known: dict[int, Signs]) -> Flags:
    """By case, False if the nodes cannot all have signs from their sets. These are narrowed.

    `known` has every operand of its nodes. A sign is taken from a set only if no signs of the other
    parties to an operation go with it, so those of a solution are never taken.
    """
    steps = [node for node in sorted(known) if graph.nodes[node].op in _TABLES]
    for node in [*steps, *reversed(steps)] * _MOST_PASSES:
        op, a, b = graph.nodes[node]
        parties = a, a if b < 0 else b, node
        kept = _TABLES[op][tuple(known[party] for party in parties)]
        for party, signs in zip(parties, kept.T, strict=True):
            if party not in graph.constants:  # each use of a mere range may have its own value
                known[party] = known[party] & signs
    return np.asarray(np.all(list(known.values()), axis=0))
