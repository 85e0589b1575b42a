"""A sparse matrix, by rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class SparseRows(NamedTuple):
    values: NDArray[np.float64]
    columns: NDArray[np.int64]
    starts: NDArray[np.int64]  # by row, its first entry; and last their number
    width: int

    def __matmul__(self, dense: NDArray[np.float64]) -> NDArray[np.float64]:
        from setcorr.kernels.taylor.products import sparse_product

        if len(dense) != self.width:
            raise ValueError(f"{self.width} columns cannot multiply {len(dense)} rows")
        plain = np.require(dense, float, ["C", "W"])
        return sparse_product(self.values, self.columns, self.starts, plain)
