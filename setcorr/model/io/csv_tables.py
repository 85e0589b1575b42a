"""The one reader of users' tables of numbers: CSV as people and spreadsheets save it."""

import csv
import io
import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from setcorr.errors import InputError
from setcorr.model import limits
from setcorr.model.fields import Value, decimal_value, shortened
from setcorr.model.io.table_text import table_texts
from setcorr.model.language.characters import INVISIBLE, MINUS_SIGNS

_DELIMITERS = ",;\t| "
_SAMPLE_ROWS = 200
_SUMMARIES = ("total", "totals", "grand total", "sum")
_CLEANED = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys(INVISIBLE, "")
    | dict.fromkeys("\xa0\u202f\u2009", " ")
    | dict(zip("０１２３４５６７８９．＋", "0123456789.+", strict=True))
)
_DECIMAL = r"(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eEdD][+-]?[0-9]{1,4})?"
_GROUPED = r"[1-9][0-9]{0,2}(?P<group>[,. '’])[0-9]{3}(?:(?P=group)[0-9]{3})*+"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?(?:(?P<plain>{_DECIMAL})|(?P<grouped>{_GROUPED}"
    rf"(?:(?!(?P=group))[.,][0-9]++)?))(?: ?/ ?(?P<divisor>[0-9]++)| ?(?P<percent>%))?"
)
_MISSING = re.compile(r"(?i)[+-]?(?:nan|inf(?:inity)?|n/?a|null|none|missing|\.|)|<NA>|#[A-Z/0!?]+")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


class _Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class CsvTable:
    """Columns by name. Cells are read when asked for, so a column of notes does no harm.

    A column without a heading is called `#1`, `#2`, ... by its position.
    """

    source: str
    cells: dict[str, list[str]]
    lines: list[int]
    delimiter: str

    @property
    def names(self) -> list[str]:
        return list(self.cells)

    def __len__(self) -> int:
        return len(self.lines)

    def has_numbers(self, name: str) -> bool:
        return any(map(_NUMBER.fullmatch, self.cells[name]))

    def floats(self, name: str) -> list[float]:
        return [_as_float(value) for value in self.exact(name)]

    def with_gaps(self, name: str) -> list[float]:
        """As `floats`, with NaN where a program has marked a value as missing or infinite."""
        rows = [at for at, cell in enumerate(self.cells[name]) if not _MISSING.fullmatch(cell)]
        known = dict(zip(rows, map(_as_float, self._values(name, rows)), strict=True))
        return [known.get(at, math.nan) for at in range(len(self))]

    def exact(self, name: str) -> list[Value]:
        """A column as a model takes it: floats, and text for what no float prints as (1/3)."""
        if name not in self.cells:
            found = ", ".join(shortened(other, 20) for other in self.names[:30])
            raise InputError(
                f"{self.source}: no column '{name}' among {found}. Add it, or correct its heading."
            )
        return self._values(name, range(len(self)))

    def _values(self, name: str, rows: Iterable[int]) -> list[Value]:
        values = []
        for line, cell in ((self.lines[at], self.cells[name][at]) for at in rows):
            try:
                values.append(self._value(cell))
            except InputError as error:
                raise InputError(f"{self.source}, line {line}, column {name}: {error}") from None
        return values

    def _value(self, cell: str) -> Value:
        match = _NUMBER.fullmatch(cell)
        if match is None or len(cell) > limits.NUMBER_CHARACTERS:
            found = f"'{shortened(cell)}' is not a number" if cell else "the cell is empty"
            raise InputError(f"{found}. Write a number there, or remove the row.")
        doubt = _THOUSANDS_OR_DECIMAL.fullmatch(cell)
        if doubt and doubt[1] != self._decimal_mark:
            raise InputError(
                f"in '{cell}', '{doubt[1]}' may mark decimals or thousands. "
                "Save the table with decimal points and no thousands separators."
            )
        digits = match["plain"] or match["grouped"].replace(match["group"], "")
        text = match["sign"] + digits.replace(",", ".").lower().replace("d", "e")
        if not math.isfinite(float(text)) or float(match["divisor"] or 1) == 0:
            raise InputError(f"'{shortened(cell)}' is not a finite number. Correct it.")
        if match["divisor"]:
            return f"{text}/{match['divisor']}"
        return decimal_value(str(Decimal(text).scaleb(-2)) if match["percent"] else text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What the cells that leave no doubt use; None if they disagree."""
        marks, doubtful = set(), set()
        for cell in itertools.chain.from_iterable(self.cells.values()):
            if doubt := _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                doubtful.add(doubt[1])
            elif match := _NUMBER.fullmatch(cell):
                marks |= {".", ","} & set(cell) - {match["group"]}
        if marks:
            return marks.pop() if len(marks) == 1 else None
        if len(doubtful) > 1:
            return None
        return "," if self.delimiter == ";" and "," in doubtful else "."


def read_table(
    path: str | os.PathLike[str],
    expected: Iterable[str] = (),
    most_bytes: int = limits.TABLE_FILE_BYTES,
) -> CsvTable:
    """Read a file, or of a workbook the first sheet with the most `expected` headings.

    Headings that match those but for case and spaces take their spelling.
    """
    names, tables, failures = list(expected), [], []
    for text in table_texts(path, most_bytes):
        try:
            tables.append(parse_table(text, str(path), names))
        except InputError as failure:
            failures.append(failure)
    if not tables:
        raise failures[0] if failures else InputError(f"{path} has no sheet. Give a table.")
    return max(tables, key=lambda table: len(table.cells.keys() & names))


def parse_table(text: str, source: str, expected: Iterable[str] = ()) -> CsvTable:
    spellings = _Spellings(expected)
    text = text.translate(_CLEANED)
    declared = re.match(r'"?sep=(.)"?\n', text)
    layouts = [
        layout
        for delimiter in (declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS)
        if (layout := _find_layout(text, delimiter, spellings))
    ]
    if not layouts:
        raise InputError(f"{source}: no rows of numbers. Give a line of names, then the rows.")
    layout = max(layouts, key=lambda candidate: candidate.merit)
    try:
        rows = _body(text, layout)
    except csv.Error as error:
        raise InputError(f"{source}: not CSV ({error}). Check its quotation marks.") from None
    return _table(source, layout, _without_labels(text, layout, rows), spellings)


def _without_labels(text: str, layout: "_Dialect", rows: list[_Row]) -> list[_Row]:
    """R heads every column but that of its row names, and people put units under headings."""
    if layout.header is None:
        return rows
    if len(rows) > 1 and not any(character.isdigit() for character in "".join(rows[0].cells)):
        rows = (
            rows
            if all(map(_MISSING.fullmatch, rows[0].cells)) and "-" not in rows[0].cells
            else rows[1:]
        )
    labels, count = [row.cells[0] for row in rows], len(_headings(layout.header))
    if not rows or count < 2 or any(len(row.cells) != count + 1 for row in rows):
        return rows
    # Between commas, one cell too many may be half of a decimal number.
    is_quoted = text.split("\n")[rows[0].line - 1].startswith('"')
    is_plain = layout.delimiter != "," and not any({".", ","} & {*label} for label in labels)
    are_names = (is_quoted or is_plain) and len({*labels}) == len(labels)
    return [_Row(row.line, row.cells[1:]) for row in rows] if are_names else rows


class _Spellings:
    def __init__(self, expected: Iterable[str]) -> None:
        self._exact = set(expected)
        counts = Counter(map(_folded, self._exact))
        self._loose = {_folded(name): name for name in self._exact if counts[_folded(name)] == 1}

    def of(self, heading: str) -> str | None:
        return heading if heading in self._exact else self._loose.get(_folded(heading))

    def count(self, row: _Row) -> int:
        return sum(self.of(cell) is not None for cell in _headings(row))


class _Dialect(NamedTuple):
    delimiter: str
    header: _Row | None
    first_line: int
    merit: tuple[int, float, bool, int]


def _folded(name: str) -> str:
    return re.sub(r"[\s_]", "", name).casefold()


def _headings(row: _Row) -> list[str]:
    """The cells, without the comment sign that numpy and MATLAB put before a header."""
    first = row.cells[0].lstrip("#% ")
    alone = not first and row.cells[0]
    return [cell.strip("“”") for cell in (row.cells[1:] if alone else [first, *row.cells[1:]])]


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """The rows that hold anything, without empty cells at their ends."""
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().rstrip(";").removeprefix("'") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(reader.line_num, cells)


def _numeric_columns(row: _Row) -> tuple[int, ...]:
    if re.match(r"#(?![A-Z]+[/!?])", row.cells[0]):  # a comment, unlike a spreadsheet's #DIV/0!
        return ()
    return tuple(index for index, cell in enumerate(row.cells) if _NUMBER.fullmatch(cell))


def _find_layout(text: str, delimiter: str, spellings: _Spellings) -> _Dialect | None:
    """Where the header and the numbers would be if this were the delimiter."""
    try:
        rows = list(itertools.islice(_rows(text, delimiter), _SAMPLE_ROWS))
    except csv.Error:
        return None
    patterns = [_numeric_columns(row) for row in rows]
    counts = Counter(filter(None, reversed(patterns)))
    if not counts:
        return None
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    first = patterns.index(usual)
    typical, header = rows[first], _header(rows[:first], usual, spellings)
    fits = header is None or len(_headings(header)) >= len(typical.cells)
    merit = (
        spellings.count(header) if header else 0,
        len(usual) / sum(map(bool, typical.cells)),
        fits,
        len(usual),
    )
    if header is None:  # a damaged first row is to be reported, not skipped as a title
        typical = next(row for row in rows if 2 * len(_numeric_columns(row)) >= len(usual))
    return _Dialect(delimiter, header, header.line + 1 if header else typical.line, merit)


def _header(above: Sequence[_Row], numeric: Sequence[int], spellings: _Spellings) -> _Row | None:
    def merit(row: _Row) -> tuple[bool, int, bool, int]:
        wide = len(_headings(row)) > numeric[-1]
        return wide, spellings.count(row), not _numeric_columns(row), row.line

    candidates = [row for row in above if spellings.count(row) or _may_be_header(row)]
    return max(candidates, key=merit, default=None)


def _may_be_header(row: _Row) -> bool:
    """Its only numbers, if any, count the columns; otherwise it is data with a fault."""
    numbers = [row.cells[index] for index in _numeric_columns(row)]
    return not row.cells[0].startswith("sep=") and counts_up(numbers)


def counts_up(numbers: Sequence[Value]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    written = [str(number).removesuffix(".0") for number in numbers]
    return any(written == [str(first + i) for i in range(len(written))] for first in (0, 1))


def _body(text: str, layout: _Dialect) -> list[_Row]:
    repeated = layout.header.cells if layout.header else None
    rows = [
        row
        for row in _rows(text, layout.delimiter)
        if row.line >= layout.first_line
        and row.cells != repeated
        and not row.cells[0].startswith("# ")
        and not all(re.fullmatch(r":?[-=]{3,}:?|", cell) for cell in row.cells)
    ]
    while len(rows) > 1 and _is_footnote(rows[-1]):
        rows.pop()
    return rows


def _is_footnote(row: _Row) -> bool:
    return bool(re.match(r"[^\W\d]{2,}+:? +\S", row.cells[0])) and not _numeric_columns(row)


def _table(source: str, layout: _Dialect, rows: list[_Row], spellings: _Spellings) -> CsvTable:
    headings = _headings(layout.header) if layout.header else []
    width = max((len(row.cells) for row in rows), default=0)
    if len(headings) == 1 and width > 1 and not spellings.of(headings[0]):
        headings = []  # a title over a bare matrix
    for row in rows:
        if row.cells[0].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(
                f"{source}, line {row.line}: '{row.cells[0]}' sums up other rows. Remove the row."
            )
        if headings and len(row.cells) > len(headings):
            raise InputError(
                f"{source}, line {row.line}: {len(row.cells)} cells under {len(headings)} "
                "headings. Name every column; with decimal commas, separate cells by semicolons."
            )
    if max(width, len(headings)) * len(rows) > limits.TABLE_FILE_BYTES // 2:
        raise InputError(f"{source}: too many cells. Check that it is the right file.")
    cells: dict[str, list[str]] = {}
    for index, heading in enumerate(headings or [""] * width):
        name = spellings.of(heading) or heading or f"#{index + 1}"
        if name in cells:
            raise InputError(f"{source}: two columns are called '{name}'. Rename or remove one.")
        column = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        if heading or any(column):
            cells[name] = column
    return CsvTable(source, cells, [row.line for row in rows], layout.delimiter)


def _as_float(value: Value) -> float:
    numerator, _, divisor = value.partition("/") if isinstance(value, str) else (value, "", "")
    return float(numerator) / float(divisor or 1)
