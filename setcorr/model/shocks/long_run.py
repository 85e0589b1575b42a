"""How often a chain is in each shock, in floating point."""

import numpy as np

from setcorr.model.checked import CheckedModel
from setcorr.model.compile.tape import Floats


def transition_matrix(model: CheckedModel) -> Floats:
    matrix = np.zeros((model.shock_count, model.shock_count))
    for shock, row in enumerate(matrix):
        for successor, probability in model.successors(shock).items():
            row[successor] = float(probability)
    return matrix


def long_run_shares(matrix: Floats) -> Floats:
    """From an even start, which matters only if the chain falls into parts."""
    steps = 0.5 * (matrix + np.eye(len(matrix)))  # the same shares, without cycles
    for _ in range(50):
        steps = steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    return np.asarray(steps.mean(axis=0))
