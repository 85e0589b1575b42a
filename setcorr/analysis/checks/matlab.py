"""Arrays by name from a .mat file."""

import os
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from setcorr.errors import InputError


def is_mat(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".mat")


def read_mat(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """Its variables, with structs as dicts. None if it is text, as `save -ascii` writes."""
    from scipy.io import loadmat

    try:
        with open(path, "rb") as file:
            head = file.read(128)
    except OSError:
        return None  # the reader of text has the words for this
    if head.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError(f"{path}: this kind of .mat file is not read. Save it with save -v7.")
    if re.fullmatch(rb"[^\0]*", head) and not head.startswith(b"MATLAB"):
        return None
    try:
        found = loadmat(os.fspath(path), simplify_cells=True, appendmat=False)
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"{path}: the file cannot be read ({error}). Save it again.") from None
    return {name: value for name, value in found.items() if not name.startswith("__")}


def columns_of(
    variables: dict[str, Any], known: Collection[str], shocks: int | None, source: str
) -> dict[str, Any]:
    """Those of the model's names, as columns; or else those of the one matrix, as #1, #2, ...

    Args:
        shocks: their number, if the columns of a matrix may stand for them.
    """
    for place in (variables, *(own for own in variables.values() if isinstance(own, dict))):
        if {"names", "values"} <= place.keys():  # as `setcorr export` writes a policy
            return dict(
                zip(map(str, place["names"]), np.atleast_2d(place["values"]).T, strict=False)
            )
        if named := {n: np.asarray(v) for n, v in place.items() if n in known and _is_numeric(v)}:
            return _flattened(named, shocks, source)
    matrices = [value for value in variables.values() if _is_numeric(value) and np.ndim(value) == 2]
    if len(matrices) != 1:
        raise InputError(
            f"{source} has {', '.join(list(variables)[:20]) or 'nothing'}, and none of the model's "
            "names. Save a vector for each name, or one matrix with a row for each point."
        )
    return {f"#{at}": column for at, column in enumerate(matrices[0].T, start=1)}


def _is_numeric(value: Any) -> bool:
    return not isinstance(value, list | dict) and np.asarray(value).dtype.kind in "biuf"


def _flattened(arrays: dict[str, Any], shocks: int | None, source: str) -> dict[str, Any]:
    """A vector beside a matrix runs along the one side of it that has its length."""
    shape = max((array.shape for array in arrays.values()), key=np.prod)
    columns, unused = {}, set(range(len(shape)))
    for name, array in arrays.items():
        if array.shape not in (shape, ()):
            sides = [at for at, length in enumerate(shape) if array.shape == (length,)]
            if len(sides) != 1:
                raise InputError(
                    f"{source}: {name} has the shape {array.shape}, beside others of {shape}. Give "
                    "all the same shape, as ndgrid does."
                )
            array = array.reshape([-1 if at == sides[0] else 1 for at in range(len(shape))])
            unused.discard(sides[0])
        columns[name] = np.broadcast_to(array, shape).ravel()
    if len(shape) > 1 and len(sides := [at for at in unused if shape[at] == shocks]) == 1:
        columns["shock"] = np.indices(shape)[sides[0]].ravel()
    return columns
