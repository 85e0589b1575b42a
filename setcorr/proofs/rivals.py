"""Other functions of the states that solve a model, within a wide set. They only guide a proof.

A continuum often lies around one of them, as around a liquidity trap. Looked for across the whole
set, it is missed: some path then leads over the kink or the fold between the two solutions.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre
from setcorr.proofs.collocation import polished, values_at
from setcorr.proofs.markov import guess_within
from setcorr.proofs.search import Sketch, guessed
from setcorr.proofs.windows import Windows

_POSITIONS = 0.25, 0.75  # within each window, where Newton's method starts
_PATCHES, _DEGREE, _TOLERANCE, _SOLVED = 8, 3, 1e-8, 1e-3
_APART, _MOSTLY = 1e-2, 0.9  # of the set's width; of its windows
_NEAR = 0.1  # of the way to the known solution


def rivals(model: Model, known: Centre, windows: Windows, budget: Budget) -> Iterator[Windows]:
    """Narrow windows around each. `known` has a chart for each shock, and so do the windows."""
    sketches = [
        Sketch(c.equations, c.targets, [(a, b) for a, b in known.box]) for c in known.charts
    ]
    seen, width = [_values(known, windows)], windows.upper - windows.lower
    for position in _POSITIONS:
        start = windows.lower + position * width
        guess = guess_within(replace(windows, lower=start, upper=start), model.shock_count)
        centre = guessed(model, sketches, guess, [_PATCHES] * known.states, _DEGREE)
        if not (found := polished(centre, _TOLERANCE, budget)).error < _SOLVED:
            continue
        values = _values(found.centre, windows)
        is_inside = ~(np.abs(values - windows.lower - 0.5 * width) > (0.5 + _APART) * width)
        is_new = all((np.abs(values - other) > _APART * width).any() for other in seen)
        if is_new and is_inside.all(axis=1).mean() >= _MOSTLY:
            reach = _NEAR * np.nan_to_num(np.abs(values - seen[0])).max(axis=0)
            seen.append(values)
            yield replace(
                windows, lower=values - reach, upper=values + reach, slope=0 * windows.slope
            )


def _values(centre: Centre, windows: Windows) -> Floats:
    """By window and label, at its middle state; NaN for what the centre lacks."""
    values = np.full(windows.lower.shape, np.nan)
    for chart in centre.charts:
        rows = np.flatnonzero(windows.shocks == chart.equations.shock)
        found = values_at(chart.stated_spline, windows.centres[rows])
        for label, column in zip(chart.stated_labels, found.T, strict=True):
            if label in windows.labels:
                values[rows, windows.labels.index(label)] = column
    return values
