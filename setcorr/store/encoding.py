"""Write the files of Zarr's format 3. zarr's import and event loop outlast a small solve."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from setcorr.store.files import ROOT
from setcorr.store.reader import chunk_key

_LEVEL = 3


def write_group(folder: Path, attributes: Mapping[str, Any]) -> None:
    _write_metadata(folder, {"attributes": attributes, "zarr_format": 3, "node_type": "group"})


def declare_array(
    folder: Path,
    dimensions: Sequence[str],
    shape: Sequence[int],
    dtype: DTypeLike,
    chunks: Sequence[int],
    attributes: Mapping[str, Any],
) -> None:
    kind = np.dtype(dtype)
    text = {"name": "fixed_length_utf32", "configuration": {"length_bytes": kind.itemsize}}
    order = {} if kind.itemsize == 1 else {"configuration": {"endian": "little"}}
    blosc = {"typesize": kind.itemsize, "cname": "zstd", "clevel": _LEVEL}
    blosc |= {"shuffle": "bitshuffle" if kind.itemsize == 1 else "shuffle", "blocksize": 0}
    metadata = {
        "shape": list(map(int, shape)),
        "data_type": text if kind.kind == "U" else kind.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(map(int, chunks))}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        # To other readers, a lost chunk then says "not ruled out" and "unknown".
        "fill_value": {"b": True, "f": "NaN", "c": [0.0, 0.0], "U": ""}.get(kind.kind, 0),
        "codecs": [
            {"name": "bytes", **order},
            {"name": "blosc", "configuration": blosc},
            {"name": "crc32c"},
        ],
        "attributes": attributes,
        **({"dimension_names": list(dimensions)} if dimensions else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }
    _write_metadata(folder, metadata)


def write_chunk(
    root: Path, name: str, place: tuple[int, ...], chunks: tuple[int, ...], values: NDArray[Any]
) -> None:
    """Values of the declared type. At the array's end they are fewer than a chunk holds."""
    from numcodecs import Blosc, blosc, checksum32

    kind = values.dtype.newbyteorder("<")
    whole = np.full(chunks, {"b": True, "f": np.nan, "U": ""}.get(kind.kind, 0), kind)
    whole[tuple(map(slice, values.shape))] = values
    blosc.use_threads = False  # its own would make the bytes depend on their timing
    codec = Blosc("zstd", _LEVEL, Blosc.BITSHUFFLE if kind.itemsize == 1 else Blosc.SHUFFLE)
    file = root / chunk_key(name, place)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(checksum32.CRC32C(location="end").encode(codec.encode(whole.reshape(-1))))


def consolidate(root: Path) -> None:
    """Copy all metadata into the root's, where xarray looks for it."""
    inline: dict[str, Any] = {"kind": "inline", "must_understand": False}
    found = {
        file.parent.relative_to(root).as_posix(): json.loads(file.read_bytes())
        for file in sorted(root.rglob(ROOT), key=lambda file: (len(file.parts), file))
    }
    own = found.pop(".")
    for group in (metadata for metadata in found.values() if metadata["node_type"] == "group"):
        group["consolidated_metadata"] = inline | {"metadata": {}}
    _write_metadata(root, own | {"consolidated_metadata": inline | {"metadata": found}})


def _write_metadata(folder: Path, metadata: Mapping[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / ROOT).write_text(json.dumps(metadata, indent=2), encoding="utf-8")
