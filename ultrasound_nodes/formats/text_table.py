"""Rows and cells of a table in text, as spreadsheets and loggers save one."""

import csv
import itertools
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ..core.errors import FormatError
from ..core.numbers import parse_number
from .signal_channels import plain_words
from .text import decode, read_bytes

ROWS_SAMPLED = 200
NO_VALUE = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_MOST_BYTES = 256 << 20
_MOST_LINES = 10_000_000
_MOST_WORDY_LINES = 500_000
_LONGEST_LINE = 1 << 20
_MOST_CELLS = 1 << 26
_WITHOUT_DIGIT = re.compile(r"^[^\d\n]*$", re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])")
_NS_PER_UNIT = {
    r"ns|nsecs?|nanos(ec(ond)?s?)?": 1,
    r"us|usecs?|micros(ec(ond)?s?)?": 10**3,
    r"ms|msecs?|millis(ec(ond)?s?)?": 10**6,
    r"s|secs?|seconds?": 10**9,
    r"mins?|minutes?": 60 * 10**9,
}
# What a time column is called, best first.
TIME_NAMES = (r"\b(time|timestamp|stamp|elapsed)s?\b|^t\b", f"^({'|'.join(_NS_PER_UNIT)})$")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False
    is_blank: bool = False


def read_rows(path: Path, remedy: str) -> list[Row]:
    """Every line. `remedy` says what to give in place of a file that is not text."""
    text = decode(read_bytes(path, _MOST_BYTES))
    if "\0" in text:
        raise FormatError(f"{path} is not text. {remedy}")
    lines = _lines(path, text)
    filled = [line for line in lines if not _is_blank(line) and not line.lstrip().startswith("#")]
    separator = _separator(filled[-ROWS_SAMPLED:])
    rows = []
    for number, line in enumerate(lines, 1):
        if _is_blank(line):
            rows.append(Row(number, [""] * len(line.split(separator)), is_blank=True))
            continue
        is_comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line)
        try:
            cells = _cells(line.lstrip("# ") if is_comment else line, separator)
        except csv.Error as problem:
            raise FormatError(f"Line {number} of {path} is not CSV: {problem}.") from None
        rows.append(Row(number, cells, is_comment))
    return rows


def _lines(path: Path, text: str) -> list[str]:
    """A short line takes a hundred times its size as a row, so lines are counted first."""
    wordy = itertools.islice(_WITHOUT_DIGIT.finditer(text), _MOST_WORDY_LINES, None)
    if text.count("\n") <= _MOST_LINES and not next(wordy, None):
        lines = text.split("\n")
        if max(map(len, lines)) <= _LONGEST_LINE:
            return lines
    raise FormatError(
        f"{path} has over {_MOST_LINES} lines, {_MOST_WORDY_LINES} without a number, or one of "
        f"{_LONGEST_LINE >> 20} MB. Export only the rows and columns that are needed."
    )


def require_few_cells(path: Path, rows: int, columns: int) -> None:
    """Before short rows are padded to the width of a long one."""
    if rows * columns > _MOST_CELLS:
        raise FormatError(
            f"{path} has {rows} rows of {columns} columns, over {_MOST_CELLS} cells. Export only "
            "the columns that are needed."
        )


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;"')


def _separator(lines: list[str]) -> str:
    """A comma comes last, as it may be a decimal one. A space stands for any run of blanks."""
    for separator in ("\t", ";", "|"):
        if 2 * sum(separator in line.strip() for line in lines) > len(lines):
            return separator
    spaced = sum(len(line.split()) > 1 and all(map(is_number, line.split())) for line in lines)
    return " " if 2 * spaced > len(lines) else ","


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"(?<!\s)\s+(?=[(\[])", "", line.strip())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def ns_per_unit(name: str) -> int:
    """The unit that a time column's name states; seconds by default."""
    words = plain_words(name)
    units = (ns for unit, ns in _NS_PER_UNIT.items() if re.search(rf"\b(time)?({unit})\b", words))
    return next(units, 10**9)


def cell_stamp_ns(path: Path, line: int, cell: str, unit_ns: int) -> int:
    # A float would round a time since 1970 to a quarter of a microsecond.
    try:
        parse_number(cell)
        time = Decimal(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) * unit_ns
        if abs(time) < 2**63 - 1:
            return round(time)
    except (ValueError, ArithmeticError):
        pass
    raise FormatError(
        f"Line {line} of {path} has the time '{cell[:40]}'. Give a number of seconds, or name "
        "the unit in the header, as in 'time_ms'."
    )


def cell_value(path: Path, line: int, cell: str) -> float:
    try:
        return math.nan if cell.lower() in NO_VALUE else parse_number(cell)
    except ValueError:
        raise FormatError(
            f"Line {line} of {path} has the value '{cell[:40]}', which is not a number."
        ) from None
