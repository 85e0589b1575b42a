"""The cache's key. numba notices a change to a kernel's own file only, and not to its imports."""

import functools
import hashlib
import os
import re
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from setcorr\b\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def fingerprint(module: str, package: Path = PACKAGE) -> str:
    """A hash of the module's `sources`."""
    if not (package / "__init__.py").is_file():
        return _without_sources(package)
    found = sources(module, package)
    return hashlib.sha256("".join(found[name] for name in sorted(found)).encode()).hexdigest()[:16]


def sources(module: str, package: Path = PACKAGE) -> dict[str, str]:
    """The text of a module and of all that it imports, by name without the leading "setcorr."."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(name, package)
            waiting += imported
    return found


@functools.cache
def _without_sources(package: Path) -> str:
    """A hash of all the bytecode. Where even that is hidden, no other process's code is trusted."""
    files = sorted(package.rglob("*.pyc"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) or os.urandom(16)).hexdigest()[:16]


@functools.cache
def _read(module: str, package: Path) -> tuple[str, list[str]]:
    """A module's source and the modules that it imports; nothing for a package or a mere name."""
    path = package / f"{module.replace('.', '/')}.py"
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    imported = []
    for origin, names in _IMPORT.findall(source):
        if (package / origin.replace(".", "/")).is_dir():
            imported += [f"{origin}.{name}".lstrip(".") for name in re.findall(r"\w+", names)]
        else:
            imported.append(origin)
    return source, imported
