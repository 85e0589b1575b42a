"""Save a command's finished work, elsewhere if its output has become unusable meanwhile."""

from collections.abc import Callable
from pathlib import Path

from setcorr.cli.output import note
from setcorr.errors import SetcorrError


def saved(save: Callable[[Path, bool], None], output: Path, force: bool) -> Path:
    """Where it went. Every rank calls this, and one writes."""
    from setcorr.parallel.team import Team
    from setcorr.store.rescue import moved_notice, other_place
    from setcorr.store.swap import real_path

    def write() -> Path:
        try:
            save(output, force)
        except SetcorrError as failure:
            save(place := other_place(real_path(output), failure), False)
            note(f"Notice: {moved_notice(place, failure)}")
            return place
        return output

    return Team().on_leader(write)
