"""The bytes of one version of a store, from a folder or a zip."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from setcorr.errors import InputError

ROOT = "zarr.json"
MARK = "setcorr"
FORMAT_VERSION = 2
CHECKSUM_BYTES = 4  # at the end of a chunk


class StoreReplaced(InputError):
    """The store was replaced or removed after it was opened."""


class Files(Protocol):
    def read(self, key: str, last: int | None = None) -> bytes | None:
        """A file's content, or so many of its last bytes; None if it is missing."""

    def sizes(self) -> Iterator[tuple[str, int]]:
        """Every file's key and size."""

    def beside(self) -> list[str]:
        """What else a zip holds, outside the store."""


def previous(path: Path) -> Path:
    """Where a store waits while it is replaced on a file system that cannot swap folders."""
    return path.parent / f".{path.name}.previous"


def open_files(path: str | os.PathLike[str]) -> Files:
    real = Path(os.path.realpath(Path(path).expanduser()))
    try:
        if real.is_file():
            return _Zip(real, str(path))
        return _Folder(real, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def not_a_store(name: str) -> InputError:
    return InputError(
        f"{name} is not a setcorr store. Give the folder that `setcorr solve -o` wrote, "
        "or a .zip of it."
    )


class _Folder:
    def __init__(self, path: Path, name: str) -> None:
        self._places, self._name = (path, previous(path)), name
        # The path comes twice because a replacement may end between the first two looks.
        self._version = _version(path) or _version(previous(path)) or _version(path)
        if self._version is None:
            if path.exists():
                raise not_a_store(name)
            raise InputError(f"{name} does not exist. Check the path.")

    def read(self, key: str, last: int | None = None) -> bytes | None:
        for place in self._places:
            try:
                content = _tail(place / key, last) if last else (place / key).read_bytes()
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                content = None
            except OSError as error:
                if _version(place) == self._version:
                    raise InputError(f"cannot read {place / key}: {error.strerror}.") from None
                continue
            # Checked after the read, so that two versions of a store are never mixed.
            if _version(place) == self._version:
                return content
        raise StoreReplaced(f"{self._name} was replaced or removed while open. Open it again.")

    def sizes(self) -> Iterator[tuple[str, int]]:
        place = next((p for p in self._places if _version(p) == self._version), self._places[0])
        for folder, _, names in os.walk(place):
            for file in (Path(folder, name) for name in names):
                try:
                    yield file.relative_to(place).as_posix(), file.lstat().st_size
                except FileNotFoundError:
                    continue
        if _version(place) != self._version:
            raise StoreReplaced(f"{self._name} was replaced while it was opened. Open it again.")

    def beside(self) -> list[str]:
        return []


def _tail(path: Path, count: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - count, 0))
        return file.read()


def _version(folder: Path) -> tuple[int, ...] | None:
    try:
        status = (folder / ROOT).stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


class _Zip:
    def __init__(self, path: Path, name: str) -> None:
        self._name = name
        try:
            self._archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            if path.suffix.lower() != ".zip":
                raise not_a_store(name) from None
            raise InputError(f"{name} is damaged or cut short. Copy it again.") from None
        entries = {_key(entry): entry for entry in self._archive.infolist()}
        self._entries = {
            key: entry
            for key, entry in entries.items()
            if not (key.endswith("/") or key.startswith("__MACOSX/"))
        }
        groups = [key[: -len(ROOT)] for key in self._entries if key.split("/")[-1] == ROOT]
        if not groups:
            raise not_a_store(name)
        self._top = min(groups, key=len)
        if not all(group.startswith(self._top) for group in groups):
            raise InputError(f"{name} holds several stores, or part of one. Zip one whole store.")

    def read(self, key: str, last: int | None = None) -> bytes | None:
        entry = self._entries.get(self._top + key)
        try:
            return None if entry is None else self._archive.read(entry)[-(last or 0) :]
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InputError(
                f"{self._name} is damaged: cannot unzip {key} ({error}). Copy it again."
            ) from None

    def sizes(self) -> Iterator[tuple[str, int]]:
        for key, entry in self._entries.items():
            if key.startswith(self._top):
                yield key[len(self._top) :], entry.file_size

    def beside(self) -> list[str]:
        return [key for key in self._entries if not key.startswith(self._top)]


def _key(entry: zipfile.ZipInfo) -> str:
    """An entry's path. Many tools write UTF-8 without saying so, and some write backslashes."""
    name = entry.filename.replace("\\", "/")
    try:
        return name if entry.flag_bits & 0x800 else name.encode("cp437").decode("utf-8")
    except UnicodeError:
        return name
