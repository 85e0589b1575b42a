"""The growth model by a hand-written scalar numba loop. Arguments: cells, repeats.

Each cell holds a tilted strip for m. It has no outward rounding, and its allowance for curvature
comes from three points a cell, so it proves nothing: it is what one would write in an afternoon.
"""

import json
import sys
import time

import numba
import numpy as np

ALPHA, BETA, DELTA = 0.36, 0.99, 0.025
LEVELS, CHAIN = np.array([0.95613, 1.0448]), np.array([[0.9, 0.1], [0.1, 0.9]])
K = ((1 / BETA - 1 + DELTA) / ALPHA) ** (1 / (ALPHA - 1))
M = (K**ALPHA - DELTA * K) ** -2 / BETA


@numba.njit
def edge(old, shock, side, k, c):
    """m and c at k, if tomorrow's m lies on one side of the strips; c starts Newton's method."""
    cells, output = old.shape[2], LEVELS[shock] * k**ALPHA
    size = 0.5 * K / cells
    for _ in range(30):
        place = (output + (1 - DELTA) * k - c - 0.75 * K) / size
        cell = min(max(int(place), 0), cells - 1)
        value = slope = 0.0
        for after in range(2):
            middle, tilt = old[after, side, cell, 0], old[after, side, cell, 1]
            value += BETA * CHAIN[shock, after] * (middle + tilt * (place - cell - 0.5) * size)
            slope += BETA * CHAIN[shock, after] * tilt
        step = (1 / (c * c) - value) / (2 / (c * c * c) - slope)
        c = max(c + step, 0.5 * c)
        if abs(step) < 1e-5:
            break
    return (1 - DELTA + ALPHA * output / k) / (c * c), c


@numba.njit
def sweep(old, new, consumption):
    size = 0.5 * K / old.shape[2]
    for shock in range(2):
        for side in range(2):
            left, c = edge(old, shock, side, 0.75 * K, consumption[shock, side, 0])
            for cell in range(old.shape[2]):
                k = 0.75 * K + (cell + 0.5) * size
                middle, c = edge(old, shock, side, k, consumption[shock, side, cell])
                consumption[shock, side, cell] = c
                right, _ = edge(old, shock, side, k + 0.5 * size, c)
                chord = 0.5 * (left + right)
                new[shock, side, cell, 0] = chord + (2 * side - 1) * abs(chord - middle)
                new[shock, side, cell, 1] = (right - left) / size
                left = right


def solve(cells):
    old, consumption = np.zeros((2, 2, cells, 2)), np.full((2, 2, cells), 2.0)
    old[:, 0, :, 0], old[:, 1, :, 0] = M / 3, 3 * M
    new, width = old.copy(), np.inf
    for sweeps in range(1, 5000):
        sweep(old, new, consumption)
        old, new, before = new, old, width
        width = float(np.abs(old[:, 1, :, 0] / old[:, 0, :, 0] - 1).max())
        if width < 1e-6 or width < 1e-3 and width > 0.999 * before:
            return width, sweeps
    raise RuntimeError("the strips did not settle")


def main(cells, repeats):
    solve(200)
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        width, sweeps = solve(cells)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": seconds, "width": width, "tests": 2 * cells * sweeps}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
