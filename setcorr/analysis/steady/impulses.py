"""An impulse on a chain: weights on the first shocks, with a bound on their errors."""

from typing import NamedTuple

import numpy as np

from setcorr.errors import InputError, suggestion
from setcorr.kernels.interval.outward import EPS
from setcorr.model.compile.tape import Floats
from setcorr.model.language.constants import fold
from setcorr.model.model import Model
from setcorr.model.shocks.long_run import long_run_shares, transition_matrix

_LEAST_CHANCE = 1e-30  # below this, products may underflow


class Impulse(NamedTuple):
    """Attributes:
    weights: by first shock. They sum to 0, and move the mean of the shock's values by `size`.
    errors: by first shock, how far the exact weight may be; None if that is not known.
    """

    shock: str
    size: float
    weights: Floats
    errors: Floats | None


def impulse_of(model: Model, shock: str | None, size: float | None) -> Impulse:
    matrix = transition_matrix(model)
    exact = _shares_without_subtracting(model, matrix)
    shares = long_run_shares(matrix) if exact is None else exact
    # From the first value, exactly, so that a large level costs no digits.
    moves = {
        name: [fold("+", [value, fold("neg", [values[0]])]) for value in values]
        for name, values in model.shocks.items()
    }
    series = {name: np.array([*map(float, own)]) for name, own in moves.items()}
    varying = [name for name, values in series.items() if np.ptp(values[shares > 1e-12])]
    if not varying:
        raise InputError(f"no shock of {model.name} varies. For a path, use `simulate`.")
    name = shock or varying[0]
    name = f"log_{name}" if name not in varying and f"log_{name}" in varying else name
    if name not in varying:
        raise InputError(f"'{name}' is no shock that varies. {suggestion(name, varying)}")
    gaps = series[name] - shares @ series[name]
    if size is None:
        size = float(np.sqrt(max(shares @ (matrix @ gaps**2 - (matrix @ gaps) ** 2), 0.0)))
    if not (isinstance(size, int | float) and np.isfinite(size)):
        raise InputError(f"size is {size!r:.60}. Give a finite number.")
    variance, count = shares @ gaps**2, len(shares)
    # A share errs by at most this part of itself (O'Cinneide, 1993), its data's rounding included.
    relative = EPS * (2 * count**3 + 8 * count**2 + 16)
    in_gaps = 4 * (
        relative * np.ptp(series[name]) + max(float(m.high - m.low) for m in moves[name])
    )
    in_variance = 2 * relative + in_gaps * (2 * shares @ np.abs(gaps) + in_gaps) / variance
    errors = 2 * abs(size) * shares / variance * (in_gaps + np.abs(gaps) * 2 * in_variance)
    is_known = exact is not None and in_variance < 0.25
    return Impulse(name, size, size * shares * gaps / variance, errors if is_known else None)


def _shares_without_subtracting(model: Model, matrix: Floats) -> Floats | None:
    """By Grassmann, Taksar and Heyman's elimination; None if the chain falls into parts."""
    chances = [own for shock in range(len(matrix)) for own in model.successors(shock).values()]
    if any(own.low < _LEAST_CHANCE or own.high - own.low > EPS * own.low for own in chances):
        return None
    matrix, shares = matrix.copy(), np.ones(len(matrix))
    for last in range(len(matrix) - 1, 0, -1):
        if not (leaving := matrix[last, :last].sum()) > _LEAST_CHANCE:
            return None
        matrix[:last, last] /= leaving
        matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last])
    for shock in range(1, len(matrix)):
        shares[shock] = shares[:shock] @ matrix[:shock, shock]
    shares /= shares.sum()
    return shares if (shares > _LEAST_CHANCE).all() else None
