"""Where to halve a leaf. Any split is sound."""

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.closing.leaves import Leaves, taken
from setcorr.proofs.closing.regimes import Regime
from setcorr.proofs.closing.responses import Responses

_STRAIGHT = 0.02  # the error of a plane through an equation, as a share of its range


def halved(regime: Regime, leaves: Leaves, found: Responses, blame: Floats) -> Leaves:
    """Along the state or free column with the most blame; without responses, by trial.

    Trials look at the equations' curvature alone. Where that is slight, a logarithm is to blame.
    """
    by_trial, states = ~found.is_solved, regime.states
    if (doubtful := by_trial & found.has_surface).any():
        errors, sizes = _bends(regime, *leaves.box[doubtful].swapaxes(0, 1))
        by_trial[doubtful] = ~(errors <= _STRAIGHT * sizes).all(axis=1)
    choice = np.where(found.is_solved[:, None], blame, found.blame[:, 0]).argmax(axis=1)
    free = np.arange(len(choice)), np.maximum(choice - states, 0)
    column = np.where(choice < states, choice, found.free[free])
    if by_trial.any():
        column[by_trial] = _best_trial(regime, taken(leaves, by_trial))
    return leaves.halved(column, (choice >= states) & found.is_off[free] & ~by_trial, states)


def _best_trial(regime: Regime, leaves: Leaves) -> Integers:
    """By leaf, the column whose halves are left least curved, once the conditions narrow them."""
    count, columns = len(leaves.cell), len(regime.columns) - len(regime.channels)
    tried = taken(leaves, np.repeat(np.arange(count), columns))
    column = np.tile(np.arange(columns), count)
    halves = tried.halved(column, np.zeros(len(column), np.bool_), regime.states).box
    lower, upper, is_left = regime.narrowed(halves[:, 0], halves[:, 1])
    lower, upper = lower[:, : halves.shape[2]], upper[:, : halves.shape[2]]
    errors, sizes = _bends(regime, leaves.box[:, 0], leaves.box[:, 1])
    after = _bends(regime, lower, upper)[0].reshape(2, count, columns, -1)
    weights = np.nan_to_num(errors / sizes) ** 2
    left = np.nan_to_num(after / errors[:, None], nan=0.0, posinf=1.0) * weights[:, None]
    curved = left.sum(axis=3) / (weights.sum(axis=1, keepdims=True) + 1e-300)
    is_smooth = np.isfinite(errors).all(axis=1, keepdims=True)
    # Where the equations are not smooth, halves that are come first, and then the longest sides.
    rough = np.where(np.isfinite(after).all(axis=3), 0.5, 1.0)
    span = (regime.bounds[1] - regime.bounds[0])[:columns]
    sides = (((upper - lower)[:, :columns] / span) ** 2).sum(axis=1).reshape(2, count, columns)
    sides /= ((np.diff(leaves.box, axis=1)[:, :, :columns] / span) ** 2).sum(axis=2) + 1e-300
    scores = np.where(is_smooth, curved + 0.01 * sides, rough * sides)
    return np.asarray(
        np.where(is_left.reshape(sides.shape), scores, 0.0).sum(axis=0).argmin(axis=1)
    )


def _bends(regime: Regime, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """By box and equation, about the error of a plane through it, and the range of that plane."""
    (least, most), sides = regime.slopes(lower, upper), (upper - lower)[:, None]
    errors = np.where(most > least, (most - least) * sides, 0.0).sum(axis=2)
    return errors, (np.maximum(most, -least) * sides).sum(axis=2)
