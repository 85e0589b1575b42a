"""Brock-Mirman by CMGDB's batched box map on the full grid. Arguments: cells, repeats."""

import json
import sys
import time

import CMGDB
import numpy as np

ALPHA, BETA = 0.36, 0.95


def step(points):
    k, m = points.T
    c = ALPHA * k ** (ALPHA - 1) / m
    return np.column_stack([k**ALPHA - c, 1 / (BETA * c)])


def images(boxes):
    """The map rises in k and in m, so two corners give a box's image."""
    boxes = np.asarray(boxes)
    return np.hstack([step(boxes[:, :2]), step(boxes[:, 2:])])


def solve(cells):
    """The boxes that reach a Morse set, which are those that can stay forever."""
    depth = 2 * (cells.bit_length() - 1)
    model = CMGDB.Model(
        depth, depth, depth, 10_000, [0.05, 0.5], [0.5, 25], lambda box: images([box])[0].tolist()
    )
    model.set_batch_map(images)
    morse, graph = CMGDB.ComputeMorseGraph(model, cache_map_graph=True)
    reached = CMGDB.MorseSingletonReachability(graph, morse, np.arange(graph.num_vertices()))
    return [morse.phase_space_box(box) for box in np.flatnonzero(np.array(reached) != -1).tolist()]


def main(cells, repeats):
    solve(32)
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        boxes = solve(cells)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": seconds, "boxes": boxes}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
