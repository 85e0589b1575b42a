"""Policies on disk: values at the nodes, from which any reader can interpolate."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.former_names import forwarder
from setcorr.model.model import Model
from setcorr.store.layout import store_names
from setcorr.store.plain import plain
from setcorr.store.reader import Store

_RESERVED = ("shock", "unknown", "values", "solved")


class SampledGrid(NamedTuple):
    """Sampled functions; `values` is by shock, node and function.

    `nodes` is by state: its axis's points, or on a sparse grid its value at every node.
    """

    axes: list[dict[str, Any]]  # name, lower, upper, points, basis, spacing
    nodes: list[NDArray[np.float64]]
    values: NDArray[np.float64]


class StoredPolicy(NamedTuple):
    model: Model
    grid: SampledGrid
    labels: list[str]  # of the grid's functions
    solved: NDArray[np.bool_]  # by shock and node
    functions: dict[str, SampledGrid]
    record: dict[str, Any]


def write_policy(
    path: str | os.PathLike[str],
    policy: StoredPolicy,
    force: bool = False,
    stamp: str | None = None,
) -> None:
    from setcorr.store.draft import Array, write_store

    grid, functions = policy.grid, {}
    own = [f"function_{number}" for number in range(len(policy.functions))]
    sparse = ["node"] if _is_sparse(grid.axes) else []
    names = store_names((axis["name"] for axis in grid.axes), [*_RESERVED, *own, *sparse])
    dimensions, shape = ("shock", *(sparse or names.values())), _shape(grid.axes, grid.values)
    arrays = {
        "shock": Array(("shock",), np.arange(shape[0])),
        "unknown": Array(("unknown",), np.array(policy.labels)),
        "values": Array((*dimensions, "unknown"), grid.values.reshape(*shape, -1)),
        "solved": Array(dimensions, policy.solved.reshape(shape)),
    }
    for (state, name), nodes in zip(names.items(), grid.nodes, strict=True):
        arrays[name] = Array(tuple(sparse or [name]), nodes, {"long_name": state})
    for array, (name, other) in zip(own, policy.functions.items(), strict=True):
        values = other.values.reshape(_shape(other.axes, other.values))
        axes = tuple(f"{array}.{k}" for k in range(values.ndim))
        arrays[array] = Array(axes, values, {"long_name": name})
        functions[name] = {"array": array, "states": other.axes}
    attributes = {
        "model": policy.model.fields,
        "states": grid.axes,
        "unknowns": policy.labels,
        "functions": functions,
        "record": policy.record,
    }
    write_store(path, "policy", plain(attributes), arrays, force, stamp)


def read_policy(store: Store) -> StoredPolicy:
    attributes, model = store.attributes, store.model()
    with store.parsing():
        labels = [str(label) for label in attributes["unknowns"]]
        grid = _read_grid(store, "values", attributes["states"], (len(labels),))
        functions = {
            name: _read_grid(store, entry["array"], entry["states"], ())
            for name, entry in attributes["functions"].items()
        }
        solved = store.read("solved").astype(np.bool_).reshape(grid.values.shape[:2])
        return StoredPolicy(model, grid, labels, solved, functions, dict(attributes["record"]))


def _is_sparse(axes: list[dict[str, Any]]) -> bool:
    return any(axis["basis"] == "smolyak" for axis in axes)


def _shape(axes: list[dict[str, Any]], values: NDArray[np.float64]) -> tuple[int, ...]:
    """The shocks and the nodes."""
    if _is_sparse(axes):
        return tuple(values.shape[:2])
    return (len(values), *(axis["points"] for axis in axes))


def _read_grid(
    store: Store, name: str, axes: list[dict[str, Any]], tail: tuple[int, ...]
) -> SampledGrid:
    values = store.read(name).astype(np.float64)
    if values.shape != _shape(axes, values) + tail:
        raise store.damaged(f"the array '{name}' does not fit the grid")
    return SampledGrid(axes, [], values.reshape(len(values), -1, *(tail or (1,))))


__getattr__ = forwarder(__name__)
