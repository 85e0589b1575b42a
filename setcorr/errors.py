"""The errors that users are meant to read. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class SetcorrError(Exception):
    """A failure that is no bug in setcorr."""


class InputError(SetcorrError, ValueError):
    """Bad input: an argument, a file or a store."""


class ModelError(InputError):
    """A mistake in a model."""


class SetcorrWarning(UserWarning):
    """Input that was accepted after a repair."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: its nearest match, or the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."
