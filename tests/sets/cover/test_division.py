"""Who owns which cells."""

import numpy as np
import pytest

from setcorr.sets.cover.division import Division, blocks_for


@pytest.mark.parametrize(("shape", "ranks"), [((4, 400, 400), 7), ((2, 90, 200, 60), 250)])
def test_shares_are_even_compact_and_span_the_shocks(shape, ranks):
    blocks = blocks_for(shape, ranks)
    weights = np.random.default_rng(0).integers(50, 150, blocks) * (1 + np.indices(blocks)[1] // 8)
    owner = Division.by_weights(shape, weights, ranks).owner
    loads = np.bincount(owner.ravel(), weights.ravel(), ranks)
    assert blocks[0] == 1 and loads.max() < 1.08 * loads.mean()
    for rank in range(ranks):
        places = np.argwhere(owner == rank)
        assert np.prod(np.ptp(places, axis=0) + 1) < 4 * len(places)


def test_without_states_the_shocks_are_shared():
    division = Division.by_weights((6,), np.ones(blocks_for((6,), 3), np.int64), 3)
    assert division.owners(np.arange(6)).tolist() == [0, 0, 1, 1, 2, 2]
