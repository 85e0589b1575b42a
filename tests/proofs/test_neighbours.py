"""What stands in for scipy in a small proof gives scipy's bits."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from setcorr.proofs.neighbours import Neighbours
from setcorr.proofs.sparse import SparseRows


@pytest.mark.parametrize("count", [1, 2, 16, 25, 200])
def test_the_nearest_point_on_a_line_is_the_trees_even_at_a_tie(count):
    points = np.arange(count)[:, None] + 0.5
    ours, tree = Neighbours(points), KDTree(points)
    for asked in np.arange(-2, count + 2, 0.25)[:, None, None]:
        assert ours.nearest(asked) == tree.query(asked)[1]


def test_a_sparse_product_sums_in_the_order_of_its_entries():
    rng = np.random.default_rng(0)
    values, columns, starts = rng.normal(size=30), rng.integers(0, 7, 30), np.array([0, 9, 9, 30])
    matrix, dense = SparseRows(values, columns, starts, 7), rng.normal(size=(3, 7)).T
    terms = np.split(values[:, None] * dense[columns], starts[1:-1])
    np.testing.assert_array_equal(matrix @ dense, [sum(row, np.zeros(3)) for row in terms])
    np.testing.assert_allclose(matrix @ dense, csr_array((values, columns, starts), (3, 7)) @ dense)
    with pytest.raises(ValueError, match="7 columns"):
        matrix @ dense[1:]
