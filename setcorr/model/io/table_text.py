"""Tables that are no delimited text, as delimited text: spreadsheets, and MATLAB's display."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from setcorr.errors import InputError
from setcorr.model.io.text_files import read_text

_SPREADSHEETS = (".xlsx", ".xlsm")
_BLOCK = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_SCALE = re.compile(r"\s*1\.0*e([+-]\d+)\s*\*\s*")
_DRESSING = re.compile(r"\s*(?:>>.*|\w+ =|\d+\s*[x×]\s*\d+ (?:table|double)|_+(?:\s+_+)*)\s*")
_BOLD = re.compile(r"</?strong>")


def table_texts(path: str | os.PathLike[str], most_bytes: int) -> Iterator[str]:
    """A text file's one text, or that of each sheet."""
    if Path(path).suffix.lower() in _SPREADSHEETS and zipfile.is_zipfile(path):
        yield from _sheets(path, most_bytes)
    else:
        yield _as_displayed(read_text(path, most_bytes))


def _sheets(path: str | os.PathLike[str], most_bytes: int) -> list[str]:
    import csv

    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * most_bytes:
                raise InputError(f"{path}: too many cells. Check that it is the right file.")
        texts = []
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles, which do not matter here
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                text = io.StringIO()
                csv.writer(text, delimiter="\t", lineterminator="\n").writerows(sheet.values)
                texts.append(text.getvalue())
        return texts
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{path}: the workbook cannot be read ({error}). Save it again.") from None


def _as_displayed(text: str) -> str:
    """MATLAB puts a name and a common factor above a matrix, and wraps its columns in blocks."""
    if not re.search(r"(?m)^\s*(?:\w+ =\s*$|Columns? \d|___|1\.0+e[+-]\d+\s*\*|<strong>)", text):
        return text
    lines = _BOLD.sub("", text).split("\n")
    power, blocks, first, row = "", 0, list[int](), 0
    for at, line in enumerate(lines):
        if scale := _SCALE.fullmatch(line):
            power, lines[at] = f"e{scale[1]}", ""
        elif _BLOCK.fullmatch(line):
            blocks, row, lines[at] = blocks + 1, 0, ""
        elif _DRESSING.fullmatch(line):
            lines[at] = ""
        elif line.strip():
            own = re.sub(r"(?<=[0-9])(?!\S)", power, line)
            if blocks > 1 and row < len(first):
                lines[first[row]] += f" {own}"
                lines[at], row = "", row + 1
            else:
                lines[at] = own
                first += [at] * (blocks == 1)
    return "\n".join(lines)
