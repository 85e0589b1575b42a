"""Read any kind of store, chunk by chunk.

Chunks are decoded here and not by zarr, which would put its fill value in the place of a missing
one, and whose import alone takes most of a second.
"""

import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from setcorr.errors import InputError, SetcorrError, SetcorrWarning
from setcorr.store.files import (
    CHECKSUM_BYTES,
    FORMAT_VERSION,
    MARK,
    ROOT,
    StoreReplaced,
    not_a_store,
    open_files,
)

if TYPE_CHECKING:
    from setcorr.model.model import Model

Outcome = TypeVar("Outcome")
# A store this small is copied when opened, and so outlives its replacement on disk.
SMALL_BYTES = 1 << 20
_ATTEMPTS = 10
# So many chunks, evenly spread, are matched with the root on opening; any other when it is read.
_MATCHED_CHUNKS = 512
_STAMP_BYTES = 512  # zarr writes the attributes near the end of its metadata


class MixedStore(InputError):
    """The files of a store come from different saves."""


def retrying(read: Callable[[], Outcome]) -> Outcome:
    """Open and read a store again if a running job replaces it meanwhile."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(StoreReplaced):
            return read()
    return read()


class Store:
    """An open store. If `kind` is given, a store of another kind is refused."""

    def __init__(self, path: str | os.PathLike[str], kind: str | None = None) -> None:
        self.name = str(path)
        retrying(lambda: self._load(path))
        if kind is not None:
            self.expect(kind)

    def _load(self, path: str | os.PathLike[str]) -> None:
        self._arrays: dict[str, StoredArray] = {}
        root = self._open(path)
        with self.parsing():
            self.attributes: dict[str, Any] = dict(json.loads(root or b"").get("attributes", {}))
        if self.attributes.get("format") != MARK:
            raise not_a_store(self.name)
        with self.parsing():
            self._check_version(int(self.attributes["format_version"]))
            self.kind = str(self.attributes["kind"])
            self.array_names = [str(name) for name in self.attributes["arrays"]]
            self.checksums: dict[str, str] = dict(self.attributes.get("checksums", {}))
        self._refuse_mixture()

    def _refuse_mixture(self) -> None:
        """Only the ends of files are read. Other damage is an error once the file is needed."""
        if (stamp := self.attributes.get("stamp")) is None:
            return
        for name in {*self.array_names, *(name.partition("/")[0] for name in self.array_names)}:
            with _passing_over_damage():
                if str(stamp).encode() not in (self.content(f"{name}/{ROOT}", _STAMP_BYTES) or b""):
                    self.metadata(name)
        for key in list(self.checksums)[:: 1 + len(self.checksums) // _MATCHED_CHUNKS]:
            with _passing_over_damage():
                if (self.content(key, CHECKSUM_BYTES) or b"").hex() != self.checksums[key]:
                    self.checked(key)

    def _open(self, path: str | os.PathLike[str]) -> bytes | None:
        self._files = open_files(path)
        self._copies: dict[str, bytes | None] = {}
        keys, total = [], 0
        for key, size in self._files.sizes():
            keys.append(key)
            total += max(size, 1024)
            if total > SMALL_BYTES:
                return self.content(ROOT)
        for key in keys:
            try:
                self._copies[key] = self._files.read(key)
            except StoreReplaced:
                raise
            except InputError:
                continue  # an error only once the file is needed
        return self.content(ROOT)

    def _check_version(self, version: int) -> None:
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.name} has store format {version}, from a newer setcorr; this one reads "
                f"formats up to {FORMAT_VERSION}. Upgrade setcorr."
            )

    def expect(self, kind: str) -> None:
        if self.kind != kind:
            maker = {"policy": "policy", "proof": "prove"}.get(kind, "solve")
            raise InputError(
                f"{self.name} holds a {self.kind}, not a {kind}. "
                f"Give a store that `setcorr {maker}` wrote."
            )

    def content(self, key: str, last: int | None = None) -> bytes | None:
        if {"", ".", ".."} & set(key.replace("\\", "/").split("/")):
            raise self.damaged(f"'{key.rpartition('/')[0]}' is no name for an array")
        if key not in self._copies:
            return self._files.read(key, last)
        return (content := self._copies[key]) and content[-(last or 0) :]

    def checked(self, key: str) -> bytes:
        """A chunk without its checksum, which must be right, and the one that the root has."""
        from numcodecs import checksum32

        if (content := self.content(key)) is None:
            raise self.damaged(f"the chunk {key} is missing")
        try:
            checked = bytes(checksum32.CRC32C(location="end").decode(content))
        except (RuntimeError, ValueError, IndexError):
            raise self.damaged(f"the chunk {key} is cut short or altered") from None
        if self.checksums.get(key) not in (None, content[-CHECKSUM_BYTES:].hex()):
            raise self.mixed(key)
        return checked

    def metadata(self, name: str) -> dict[str, Any]:
        """The zarr metadata of an array or a subgroup."""
        key = f"{name}/{ROOT}"
        if (content := self.content(key)) is None:
            raise self.damaged(f"{key} is missing")
        with self.parsing(key):
            metadata = dict(json.loads(content))
            if metadata.get("attributes", {}).pop("stamp", None) != self.attributes.get("stamp"):
                raise self.mixed(key)
            return metadata

    def array(self, name: str) -> "StoredArray":
        if name not in self._arrays:
            self._arrays[name] = StoredArray(self, name)
        return self._arrays[name]

    def read(self, name: str) -> NDArray[Any]:
        """A whole array."""
        return self.array(name)[:]

    def model(self) -> "Model":
        from setcorr.model.model import Model

        with self.parsing(), warnings.catch_warnings():
            # Any repair of the model was announced when it was solved.
            warnings.simplefilter("ignore", SetcorrWarning)
            return Model(**self.attributes["model"])

    def verify(self, first: int = 0, step: int = 1) -> int:
        """Check every chunk, or one in so many from the first, and return the number checked."""
        chunks = [
            (array, place)
            for array in map(self.array, self.array_names)
            for place, _ in chunk_regions(array.shape, array.chunks)
        ][first::step]
        for array, place in chunks:
            array.chunk(place)
        return len(chunks)

    def damaged(self, what: str) -> InputError:
        return InputError(f"{self.name} is damaged: {what}. Copy it again, or solve again.")

    def mixed(self, key: str) -> MixedStore:
        return MixedStore(
            f"{self.name} is damaged: it mixes two checkpoints, as {key} does not belong with the "
            "rest. That happens to a copy taken while a job is writing. Copy it again, into an "
            "empty folder; a store whose name ends in .zip is one file, and always copies whole."
        )

    @contextmanager
    def parsing(self, key: str = ROOT) -> Iterator[None]:
        """Within this, metadata that lacks a field or has a wrong one counts as damage."""
        try:
            yield
        except SetcorrError:
            raise
        except KeyError as error:
            raise self.damaged(f"{key} lacks {error}") from None
        except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError, RecursionError):
            raise self.damaged(f"{key} cannot be understood") from None


@contextmanager
def _passing_over_damage() -> Iterator[None]:
    try:
        yield
    except (StoreReplaced, MixedStore):
        raise
    except InputError:
        pass


class StoredArray:
    def __init__(self, store: Store, name: str) -> None:
        self._store, self.name = store, name
        metadata = store.metadata(name)
        with store.parsing(f"{name}/{ROOT}"):
            self.shape = tuple(map(int, metadata["shape"]))
            self.chunks = tuple(map(int, metadata["chunk_grid"]["configuration"]["chunk_shape"]))
            self.dimensions = tuple(metadata.get("dimension_names") or ())
            self.attributes: dict[str, Any] = dict(metadata.get("attributes", {}))
            self.dtype = _dtype(metadata["data_type"])
            codecs = [codec["name"] for codec in metadata["codecs"]]
            endian = metadata["codecs"][0].get("configuration", {}).get("endian", "little")
            if len(self.chunks) != len(self.shape) or min(self.chunks, default=1) < 1:
                raise ValueError
        if codecs != ["bytes", "blosc", "crc32c"] or endian != "little":
            raise store.damaged(f"another program has encoded '{name}' anew")

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        """A run of rows, from the chunks that hold them."""
        if not self.shape:
            return self.chunk(())
        first, last, _ = rows.indices(self.shape[0])
        values = np.empty((last - first, *self.shape[1:]), self.dtype)
        for place, (own, *rest) in chunk_regions(self.shape, self.chunks):
            start, stop = max(own.start, first), min(own.stop, last)
            if start < stop:
                part = self.chunk(place)[start - own.start : stop - own.start]
                values[(slice(start - first, stop - first), *rest)] = part
        return values

    def at(self, numbers: NDArray[np.intp]) -> NDArray[Any]:
        """The values with these places in C order, from the chunks that hold them."""
        index, values = np.unravel_index(numbers, self.shape), np.empty(len(numbers), self.dtype)
        places, within = zip(*map(np.divmod, index, self.chunks), strict=True)
        chunks = np.ravel_multi_index(places, self.shape)
        for number in np.unique(chunks):
            own, place = chunks == number, map(int, np.unravel_index(number, self.shape))
            values[own] = self.chunk(tuple(place))[tuple(at[own] for at in within)]
        return values

    def chunk(self, place: tuple[int, ...]) -> NDArray[Any]:
        """The chunk at a place in the grid of chunks, cut to the array's shape."""
        from numcodecs import blosc

        checked = self._store.checked(key := chunk_key(self.name, place))
        try:
            size = math.prod(self.chunks) * self.dtype.itemsize
            # Blosc's header gives both sizes, and its decoder trusts them.
            header = np.frombuffer(checked[:16], "<u4")
            if (header[1], header[3]) != (size, len(checked)):
                raise ValueError
            values = np.frombuffer(blosc.decompress(checked), self.dtype).reshape(self.chunks)
        except (RuntimeError, ValueError, IndexError):
            raise self._store.damaged(f"the chunk {key} is cut short or altered") from None
        ends = zip(self.shape, self.chunks, place, strict=True)
        return np.asarray(values[tuple(slice(size - index * step) for size, step, index in ends)])


def chunk_key(name: str, place: tuple[int, ...]) -> str:
    return "/".join([name, "c", *map(str, place)])


def chunk_regions(
    shape: tuple[int, ...], chunks: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Each chunk's place in the grid of chunks, and the part of the array that it holds."""
    counts = (range(-(-size // step)) for size, step in zip(shape, chunks, strict=True))
    for place in itertools.product(*counts):
        ends = zip(place, chunks, shape, strict=True)
        yield place, tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in ends)


def _dtype(described: Any) -> np.dtype[Any]:
    if isinstance(described, dict) and described["name"] == "fixed_length_utf32":
        return np.dtype(f"<U{described['configuration']['length_bytes'] // 4}")
    dtype = np.dtype(str(described))
    if dtype.kind not in "biufc":
        raise ValueError
    return dtype.newbyteorder("<")
