"""Another place for finished work, when its own has become unusable meanwhile."""

import itertools
import os
from contextlib import suppress
from pathlib import Path

from setcorr.errors import InputError, SetcorrError


def other_place(target: Path, failure: SetcorrError) -> Path:
    """A free name beside a target that is taken, or on another disk than one that is full.

    Raises the failure if there is none.
    """
    for folder in (target.parent, os.curdir, "~"):
        with suppress(OSError, RuntimeError):
            place = Path(folder).expanduser().resolve()
            is_hopeful = isinstance(failure, InputError) or _disk(place) != _disk(target.parent)
            if is_hopeful and place.is_dir() and os.access(place, os.W_OK | os.X_OK):
                tails = (f"-{count}" * (count > 1) for count in itertools.count(1))
                names = (place / f"{target.stem}-saved{tail}{target.suffix}" for tail in tails)
                return next(name for name in names if not os.path.lexists(name))
    raise failure


def moved_notice(place: Path, failure: SetcorrError) -> str:
    return f"the result is saved to {place} instead, since {str(failure).split('. ')[0]}."


def _disk(folder: Path) -> int:
    return next(path for path in (folder, *folder.parents) if path.exists()).stat().st_dev
