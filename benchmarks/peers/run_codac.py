"""Brock-Mirman by codac's forward intervals, refined from 16 x 16. Arguments: cells, repeats."""

import json
import sys
import time

import codac
import numpy as np

# Intervals, because codac.pow cuts a float exponent down to an integer.
ALPHA, ALPHA_LESS_ONE, OVER_BETA = (codac.Interval(x) for x in (0.36, 0.36 - 1, 1 / 0.95))
LOWER, SPAN = np.array([0.05, 0.5]), np.array([0.45, 24.5])


def images(boxes, cells):
    """By box, the first and last column and row that its image meets."""
    found = []
    for k0, m0, k1, m1 in (np.tile(LOWER, 2) + corners(boxes) * np.tile(SPAN / cells, 2)).tolist():
        k = codac.Interval(k0, k1)
        c = ALPHA * codac.pow(k, ALPHA_LESS_ONE) / codac.Interval(m0, m1)
        k_next, m_next = codac.pow(k, ALPHA) - c, OVER_BETA / c
        found.append((k_next.lb(), m_next.lb(), k_next.ub(), m_next.ub()))
    index = np.floor((np.array(found) - np.tile(LOWER, 2)) * np.tile(cells / SPAN, 2)).astype(int)
    return np.maximum(index[:, :2], 0), np.minimum(index[:, 2:], cells - 1)


def corners(boxes):
    return np.hstack([boxes, boxes + 1])


def prune(boxes, cells):
    """Drop boxes until each one's image meets a survivor. Images are computed once."""
    first, last = images(boxes, cells)
    columns = np.maximum(last[:, 0] - first[:, 0] + 1, 0) * (first[:, 1] <= last[:, 1])
    owner = np.repeat(np.arange(len(boxes)), columns)
    column = first[owner, 0] + np.arange(len(owner)) - (np.cumsum(columns) - columns)[owner]
    keys = boxes[:, 0] * cells + boxes[:, 1]
    start = np.searchsorted(keys, column * cells + first[owner, 1])
    stop = np.searchsorted(keys, column * cells + last[owner, 1], side="right")
    useful = stop > start
    owner, start, stop = owner[useful], start[useful], stop[useful]
    alive = np.ones(len(boxes), bool)
    while True:
        before = np.concatenate([[0], np.cumsum(alive)])
        continues = np.zeros_like(alive)
        continues[owner[before[stop] > before[start]]] = True
        if (continues == alive).all():
            return boxes[alive]
        alive = continues


def solve(final):
    cells, boxes = 16, np.indices((16, 16)).reshape(2, -1).T
    boxes = prune(boxes, cells)
    while cells < final:
        cells *= 2
        boxes = (2 * boxes[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
        boxes = prune(boxes[np.lexsort(boxes.T[::-1])], cells)
    return boxes


def main(cells, repeats):
    solve(32)
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        boxes = solve(cells)
        seconds.append(time.perf_counter() - began)
    ends = np.tile(LOWER, 2) + corners(boxes) * np.tile(SPAN / cells, 2)
    print(json.dumps({"seconds": seconds, "boxes": ends.tolist()}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
