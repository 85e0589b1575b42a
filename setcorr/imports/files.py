"""Choose the reader for a file of another tool."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from setcorr.errors import InputError, ModelError, SetcorrWarning
from setcorr.model.fields import located
from setcorr.model.io.text_files import read_text

if TYPE_CHECKING:
    from setcorr.imports.translation import Translation

_DYNARE, _DOLO = (".mod", ".dyn"), (".yaml", ".yml")
SUFFIXES = (*_DYNARE, *_DOLO)


def is_foreign(path: Path) -> bool:
    return _suffix(path) in SUFFIXES


def imported(path: Path, given: Mapping[str, Any]) -> "Translation":
    """The file as the tables of a model. Each choice that this takes is also a notice."""
    from setcorr.imports.dolo.reader import read_dolo
    from setcorr.imports.dynare.reader import read_dynare
    from setcorr.imports.economy import Overrides
    from setcorr.imports.expressions import tidied
    from setcorr.imports.translation import translated

    if not is_foreign(path):
        raise InputError(f"{path} is no file of Dynare or dolo. Give a {', '.join(SUFFIXES)} file.")
    text, overrides = tidied(read_text(path)), Overrides(given)
    with located(str(path)):
        try:
            read = read_dynare if _suffix(path) in _DYNARE else read_dolo
            translation = translated(read(text, path, overrides), overrides)
        except RecursionError:
            raise ModelError(
                "something in it is nested too deep, or without end. Flatten it."
            ) from None
        overrides.require_all_known()
    for note in translation.notes:
        warnings.warn(f"{path.name}: {note}", SetcorrWarning, stacklevel=4)
    return translation


def _suffix(path: Path) -> str:
    """Editors and browsers like to add .txt."""
    return Path(path.name.lower().removesuffix(".txt")).suffix
