"""A sparse matrix times a dense one, since importing scipy's takes longer than a small proof."""

import numpy as np

from setcorr.kernels.jit.decorators import kernel, scalar
from setcorr.model.compile.tape import Floats, Integers


@kernel
def sparse_product(values: Floats, columns: Integers, starts: Integers, dense: Floats) -> Floats:
    """Each sum is taken in the order of its entries. It bounds no error, and proves nothing.

    Args:
        values, columns: (entries,), row after row.
        starts: (rows + 1,), each row's first entry.
        dense: (columns, any).

    Returns:
        (rows, any).
    """
    product = np.zeros((len(starts) - 1, dense.shape[1]))
    _add_products(values, columns, starts, dense, product)
    return product


@scalar
def _add_products(
    values: Floats, columns: Integers, starts: Integers, dense: Floats, product: Floats
) -> None:
    for row in range(len(product)):
        for at in range(dense.shape[1]):
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                total += values[entry] * dense[columns[entry], at]
            product[row, at] = total
