"""Printing for commands: results to standard output, messages to standard error, from one rank."""

import json
import re
from typing import Any

import click

from setcorr.parallel.launcher import speaks

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    """Print a result."""
    _echo(text, err=False)


def note(text: str) -> None:
    """Print a message."""
    _echo(text, err=True)


def print_json(data: Any) -> None:
    """Print strict JSON. Arrays become lists, dataclasses objects, and NaN and infinity null."""
    from setcorr.store.plain import plain

    say(json.dumps(plain(data), indent=2, allow_nan=False))


def _echo(text: str, err: bool) -> None:
    if speaks():
        # Text from a model or a store must not steer the terminal.
        click.echo(_CONTROL_CODES.sub(" ", text), err=err)
