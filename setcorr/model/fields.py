"""A model's fields as plain data, and the words to say where in them a mistake is."""

import math
import numbers
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from setcorr.errors import InputError, ModelError, suggestion
from setcorr.model import limits

Value = float | str
Fields = dict[str, Any]

SETTINGS = ("name", "description", "contingent", "horizon", "initial_shock")
TABLES = (
    "parameters",
    "shocks",
    "tree",
    "states",
    "variables",
    "functions",
    "definitions",
    "equations",
    "terminal",
    "grid",
    "policy",
    "steady",
)
_RARE_TABLES = ("tree", "functions", "terminal", "policy", "steady")
_LARGEST_INTEGER = 2**63 - 1


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of the message of any mistake found inside."""
    try:
        yield
    except InputError as error:
        raise ModelError(f"{place}: {error}" if place else str(error)) from None


@contextmanager
def entry(table: str, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        misplaced = f" (The setting '{key}' belongs above the first table.)" * (key in SETTINGS)
        raise ModelError(f"[{table}] {shortened(key)}: {error}{misplaced}") from None


def shortened(text: str, length: int = 60) -> str:
    line = "".join(letter if letter.isprintable() else " " for letter in text[: length + 1])
    return line if len(line) <= length else line[: length - 3] + "..."


def described(value: object) -> str:
    """A value of the wrong type, in the words of a model file."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'the text "{shortened(value)}"'
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return "a table"
    return "nothing" if value is None else shortened(str(value))


def require_list(value: object, example: str) -> list[Any]:
    if not isinstance(value, list):
        raise ModelError(f"expected a list, not {described(value)}. Write it as {example}.")
    return value


def require_table(value: object, example: str) -> Fields:
    if not isinstance(value, dict):
        raise ModelError(f"expected a table, not {described(value)}. Write it as {example}.")
    return value


def require_text(value: object, example: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"expected text in quotes, not {described(value)}. Write {example}.")
    return value


def require_keys(
    table: Mapping[str, Any], required: Iterable[str], optional: Iterable[str] = ()
) -> None:
    required = list(required)
    require_known(table, [*required, *optional], "key")
    for key in required:
        if key not in table:
            raise ModelError(f"'{key}' is missing. Add it.")


def require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            name = shortened(str(name))
            raise ModelError(f"unknown {kind} '{name}'. {suggestion(name, known)}")


def decimal_value(text: str) -> Value:
    """The float that prints as this decimal, or else the text itself, so no digit is lost."""
    try:
        number = float(text)
        same = Decimal(repr(number)) == Decimal(text)
    except (ValueError, InvalidOperation):
        return text
    return number if same and math.isfinite(number) else text


def fraction_value(number: Fraction) -> Value:
    if number.denominator == 1 and abs(number) <= _LARGEST_INTEGER:
        return number.numerator
    if max(abs(number.numerator), number.denominator).bit_length() > 3 * limits.NUMBER_CHARACTERS:
        raise ModelError("a number has too many digits. Round it, or rescale the model.")
    if abs(number) < _LARGEST_INTEGER and Fraction(repr(float(number))) == number:
        return float(number)
    shift = len(str(number.denominator)) - 1
    if shift > 200:  # the quotient may be within floating point's range while its parts are not
        return f"{number.numerator}e-{shift}/{number.denominator}e-{shift}"
    return str(number)


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made only of what both JSON and TOML hold."""
    if depth > limits.TABLE_NESTING:
        raise ModelError(f"nested more than {limits.TABLE_NESTING} deep. Flatten it.")
    if value is None or type(value) in (bool, float):
        return value
    if isinstance(value, str | os.PathLike):
        return _plain_text(os.fspath(value))
    if isinstance(value, numbers.Rational):
        return fraction_value(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal):
        return decimal_value(str(value))
    if isinstance(getattr(value, "fields", None), dict):  # another model
        value = value.fields
    if isinstance(value, Mapping):
        # Tables come last, as in TOML, so that writing a file keeps the order.
        items = [(_plain_key(key), plain(item, depth + 1)) for key, item in value.items()]
        return dict(sorted(items, key=lambda pair: isinstance(pair[1], dict)))
    if hasattr(value, "tolist") and not getattr(value, "ndim", 0):
        return plain(value.tolist(), depth + 1)
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if hasattr(value, "__array__"):
        return [plain(item, depth + 1) for item in value.__array__()]
    raise ModelError(
        f"a {type(value).__name__} cannot be part of a model. Use numbers, text, lists and tables."
    )


def _plain_text(text: str) -> str:
    try:
        return text.encode().decode()
    except UnicodeEncodeError:
        raise ModelError("the text holds a broken character. Type it again.") from None


def _plain_key(key: object) -> str:
    if not isinstance(key, str):
        raise ModelError(f"the key {described(key)} is not text. Use a name.")
    return _plain_text(key)


def plain_fields(given: Mapping[str, Any]) -> Fields:
    """The fields in their fixed order, each of the right kind; rare ones only if they are used."""
    require_known(given, SETTINGS + TABLES, "table or setting")
    fields: Fields = {"name": "model", "description": "", "contingent": []}
    for key in SETTINGS:
        if (value := given.get(key)) is not None:
            with located(key):
                fields[key] = plain(sorted(value) if isinstance(value, set | frozenset) else value)
    for key in ("name", "description"):
        with located(key):
            require_text(fields[key], f'{key} = "..."')
    with located("contingent"):
        for name in require_list(fields["contingent"], 'contingent = ["a"]'):
            require_text(name, 'contingent = ["a"]')
    for table in TABLES:
        entries = _plain_table(table, given.get(table))
        if entries or table not in _RARE_TABLES:
            fields[table] = entries
    return fields


def _plain_table(table: str, given: Any) -> Fields:
    with located(f"[{table}]"):
        if given is not None and not isinstance(given, Mapping):
            require_table(plain(given), f"[{table}], with lines name = value below")
        keys = [_plain_key(key) for key in given or {}]
    entries = {}
    for key in keys:
        with entry(table, key):
            entries[key] = plain(given[key])
    return dict(sorted(entries.items(), key=lambda pair: isinstance(pair[1], dict)))


def in_order(value: Any) -> Any:
    """A form of the fields whose comparison heeds order, since order lays out the set."""
    if isinstance(value, dict):
        return [(key, in_order(item)) for key, item in value.items()]
    return value
