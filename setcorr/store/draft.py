"""Write any kind of store: create a draft beside the output, write its chunks, commit it."""

import operator
import os
import platform
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

import setcorr
from setcorr.errors import SetcorrError
from setcorr.store import encoding, swap
from setcorr.store.files import CHECKSUM_BYTES, FORMAT_VERSION, MARK
from setcorr.store.lock import claim
from setcorr.store.plain import plain
from setcorr.store.reader import chunk_key, chunk_regions

CHUNK_BYTES = 1 << 22


class Array(NamedTuple):
    """An array with named dimensions, as xarray takes it."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any] | None = None


def write_store(
    path: str | os.PathLike[str],
    kind: str,
    attributes: Mapping[str, Any],
    arrays: Mapping[str, Array],
    force: bool = False,
    stamp: str | None = None,
) -> None:
    """Write a store at once. With `model.fields` as attribute "model", `Store.model` works."""
    with claim(path, force), Draft.create(path, force, stamp) as draft:
        for name, array in arrays.items():
            draft.put(name, array)
        draft.commit(kind, attributes)


def header(kind: str) -> dict[str, Any]:
    """The attributes that every store has."""
    versions = {
        "setcorr": setcorr.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    return {"format": MARK, "format_version": FORMAT_VERSION, "kind": kind, "versions": versions}


def chunk_shape(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """Halve the longest side until a chunk has at most so many elements."""
    chunks = [max(size, 1) for size in shape]
    while np.prod(chunks, dtype=float) > max(most, 1):
        longest = chunks.index(max(chunks))
        chunks[longest] = -(-chunks[longest] // 2)
    return tuple(chunks)


@dataclass
class Draft:
    """A store in the making, which readers cannot see until it is committed.

    One process creates it, declares its arrays and commits it. It can be pickled and sent to
    others, which may `write` separate chunks at the same time. As a context manager it removes
    whatever was not committed.

    Every array and group bears its stamp, and the root has every chunk's checksum, so that files
    of two saves are never taken for one.
    """

    target: Path
    folder: Path
    force: bool
    arrays: dict[str, tuple[tuple[int, ...], tuple[int, ...]]] = field(default_factory=dict)
    stamp: str = field(default_factory=lambda: secrets.token_hex(8))
    dtypes: dict[str, np.dtype[Any]] = field(default_factory=dict)

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], force: bool = False, stamp: str | None = None
    ) -> "Draft":
        target = swap.check_output(path, force)
        draft = cls(target, swap.draft_path(target), force)
        draft.stamp = stamp or draft.stamp
        with draft._writing():
            target.parent.mkdir(parents=True, exist_ok=True)
            swap.tidy(target)
            draft.folder.mkdir()
        return draft

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, *failure: object) -> None:
        self.discard()

    def discard(self) -> None:
        swap.remove(self.folder)

    def group(self, name: str, attributes: Mapping[str, Any]) -> None:
        """Make a subgroup, whose arrays are then named `name/array`."""
        with self._writing():
            encoding.write_group(self.folder / name, {**attributes, "stamp": self.stamp})

    def declare(
        self,
        name: str,
        dimensions: Sequence[str],
        shape: tuple[int, ...],
        dtype: DTypeLike,
        chunks: tuple[int, ...],
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        about = plain({**(attributes or {}), "stamp": self.stamp})
        with self._writing():
            encoding.declare_array(self.folder / name, dimensions, shape, dtype, chunks, about)
        self.arrays[name], self.dtypes[name] = (shape, chunks), np.dtype(dtype)

    def write(self, name: str, region: tuple[slice, ...], values: NDArray[Any]) -> None:
        """Write a region that is made of whole chunks."""
        shape, chunks = self.arrays[name]
        spans = [
            range(size)[part]
            for size, part in zip(shape, chain(region, repeat(slice(None))), strict=False)
        ]
        lengths = tuple(map(len, spans))
        if any(
            s.start % c or (s.stop % c and s.stop < n)
            for s, c, n in zip(spans, chunks, shape, strict=True)
            if s
        ):
            raise ValueError(f"{region} is not made of whole chunks of {name}")
        values = np.broadcast_to(np.asarray(values, self.dtypes[name]), lengths)
        first = [span.start // step for span, step in zip(spans, chunks, strict=True)]
        with self._writing():
            for place, part in chunk_regions(lengths, chunks):
                place = tuple(map(operator.add, first, place))
                encoding.write_chunk(
                    self.folder, name, place, chunks, np.asarray(values[part], values.dtype)
                )

    def put(self, name: str, array: Array) -> None:
        """Declare and write a whole array."""
        values = np.asarray(array.values)
        chunks = chunk_shape(values.shape, CHUNK_BYTES // max(values.itemsize, 1))
        self.declare(name, array.dimensions, values.shape, values.dtype, chunks, array.attributes)
        self.write(name, (slice(None),) * values.ndim, values)

    def commit(self, kind: str, attributes: Mapping[str, Any]) -> None:
        """Check that every chunk is there, and put the store in its place."""
        keys = (
            chunk_key(name, place)
            for name, sizes in self.arrays.items()
            for place, _ in chunk_regions(*sizes)
        )
        checksums = {key: self._checksum(key).hex() for key in keys}
        listing = {"arrays": list(self.arrays), "checksums": checksums}
        self.group("", plain({**header(kind), **attributes, **listing}))
        with self._writing():
            encoding.consolidate(self.folder)
            swap.place(self.folder, self.target, self.force)

    def _checksum(self, key: str) -> bytes:
        try:
            with open(self.folder / key, "rb") as chunk:
                chunk.seek(-CHECKSUM_BYTES, os.SEEK_END)
                return chunk.read()
        except OSError:
            raise SetcorrError(
                f"cannot finish {self.target}: the chunk {key} was not written. "
                "Check that every rank sees the same folder."
            ) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SetcorrError(
                f"cannot write {self.target}: {error.strerror or error}. An earlier store there is "
                "unharmed. Free some space, or choose another folder."
            ) from None
