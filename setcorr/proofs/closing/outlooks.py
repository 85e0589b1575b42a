"""Where leaves lead: the cells ahead, and the weights of the successors in an expectation."""

import numpy as np

from setcorr.kernels.deviations.offsets import UNUSED, Outlooks
from setcorr.kernels.interval.outward import EPS
from setcorr.kernels.interval.programs import IntervalProgram
from setcorr.model.compile.graph import Graph
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.closing.leaves import Leaves
from setcorr.proofs.closing.regimes import ANYTHING, Regime
from setcorr.proofs.closing.responses import Responses
from setcorr.proofs.mesh import Mesh
from setcorr.proofs.ranges import summed


def outlooks_of(
    parts: list[tuple[Regime, Leaves, Responses]], mesh: Mesh, views: int
) -> tuple[Outlooks, list[Integers]]:
    """The outlooks, and by part that of each leaf."""
    branches = max(len(regime.successors) for regime, _, _ in parts)
    tables, numbers, count = [], [], 0
    for regime, leaves, responses in parts:
        reached = leaves.box[..., regime.states + regime.next_states]
        ends = reached.swapaxes(0, 1).reshape(2, -1, regime.states)
        spans = np.hstack(mesh.spans(*ends)).reshape(len(reached), -1)
        # The weights of a leaf without a surface are loose, and would spoil the others'.
        keys = np.column_stack([spans, responses.is_solved])
        first, own = _distinct(keys)
        order = np.argsort(own, kind="stable")
        starts = np.flatnonzero(np.diff(own[order], prepend=-1))
        lower = np.minimum.reduceat(responses.weights[order, 0], starts)
        upper = np.maximum.reduceat(responses.weights[order, 1], starts)
        targets = np.array(list(regime.successors))
        box, cell = mesh.touched(*np.hsplit(spans[first].reshape(-1, 2 * regime.states), 2))
        counts = np.bincount(box, minlength=len(first) * len(targets)).reshape(len(first), -1)
        spare = ((0, 0), (0, branches - len(targets)))
        tables.append(
            (
                np.full(len(first), len(targets)),
                np.pad(counts, spare).ravel(),
                targets[box % len(targets)] * mesh.size + cell,
                np.tile([*regime.views, *[UNUSED] * (views - len(regime.views))], (len(first), 1)),
                np.pad(_least_powers(lower), (*spare, (0, 0))),
                _mismatch(lower, upper),
            )
        )
        numbers.append(count + own)
        count += len(first)
    sizes, counts, *rest = map(np.concatenate, zip(*tables, strict=True))
    return Outlooks(sizes, np.append(0, np.cumsum(counts)), *rest), numbers


def _distinct(keys: Integers) -> tuple[Integers, Integers]:
    """The first of each kind of row, and each row's kind."""
    order = np.lexsort(keys.T)
    is_new = np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1))
    kinds = np.empty(len(keys), np.int64)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def _least_powers(logarithms: Floats) -> Floats:
    graph = Graph()
    argument = graph.unknown()
    power = IntervalProgram.of(graph, {argument: ANYTHING}, [graph.apply("exp", [argument])])
    column = np.maximum(logarithms, -1e3).reshape(-1, 1)
    return power.ranges(column, column)[0].reshape(logarithms.shape) * (logarithms > -1e3)


def _mismatch(lower: Floats, upper: Floats) -> Floats:
    """By outlook and two axes, at least the span over the branches of their logarithms' gap."""
    ranges = np.stack([lower, upper], axis=1)
    most = summed(ranges[..., :, None], ranges[..., None, :], -1)[:, 1].max(axis=1)
    return np.asarray(np.maximum(most + most.mT, 0.0) * (1 + 2 * EPS))
