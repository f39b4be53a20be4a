"""A signal in a table of times and values, as spreadsheets and loggers save one."""

import csv
import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..core.errors import FormatError
from ..core.numbers import parse_number
from ..core.signals import Signal
from .signal_channels import pick_channel, plain_words
from .text import decode, read_bytes

_Row = tuple[int, list[str]]  # The line number, and the cells.

_MOST_BYTES = 256 << 20
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])")
_ROWS_SAMPLED = 200
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_NS_PER_UNIT = {
    r"ns|nsecs?|nanos(econds?)?": 1,
    r"us|usecs?|micros(econds?)?": 10**3,
    r"ms|msecs?|millis(econds?)?": 10**6,
    r"s|secs?|seconds?": 10**9,
    r"mins?|minutes?": 60 * 10**9,
}
_TIME_NAMES = (r"\b(time|timestamp|stamp|elapsed)s?\b|^t\b", f"^({'|'.join(_NS_PER_UNIT)})$")
# Slower than this, no heartbeat can be seen, so the times must be in another unit.
_LEAST_RATE_HZ = 1.5


def read_csv_signal(path: Path, kind: str, channel: str = "") -> Signal:
    titles, rows = _table(path)
    width = max(len(cells) for _, cells in rows[:_ROWS_SAMPLED])
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    numeric = [i for i in range(width) if any(_is_number(cells[i]) for _, cells in rows)]
    names = _names(path, titles, numeric[-1] + 1, width)
    timed = [i for p in _TIME_NAMES for i in numeric if re.search(p, plain_words(names[i]))]
    if not timed and _names_time(names):
        raise FormatError(f"The time column of {path} must hold seconds, as plain numbers.")
    time_column = (timed or numeric)[0]
    channels = {index: names[index] for index in numeric if index not in (time_column, *timed)}
    if not channels:
        raise FormatError(f"{path} needs a column of times in seconds and a column of values.")
    if any(names) or channel:
        value_column = pick_channel(path, channels, kind, channel)
    else:
        value_column = min(channels)
    ns_per_unit = _ns_per_unit(names[time_column])
    stamps_ns = [_stamp_ns(path, line, cells[time_column], ns_per_unit) for line, cells in rows]
    values = [_value(path, line, cells[value_column]) for line, cells in rows]
    with np.errstate(over="ignore"):
        signal = Signal.of(np.array(stamps_ns), np.array(values))
    if len(signal) < 0.9 * len(rows):
        raise FormatError(
            f"The times in {path} repeat: {len(rows)} rows have {len(signal)} different times. "
            "Save them with more digits, and with semicolons between numbers with decimal commas."
        )
    if 0 < signal.rate_hz < _LEAST_RATE_HZ:
        raise FormatError(
            f"The samples in {path} are {1 / signal.rate_hz:g} s apart, too far to show a "
            "heartbeat. If the times are milliseconds, call their column 'time_ms'."
        )
    return signal


def _table(path: Path) -> tuple[list[_Row], list[_Row]]:
    """The rows above the numbers, and the rows of numbers."""
    text = decode(read_bytes(path, _MOST_BYTES))
    if "\0" in text:
        raise FormatError(f"{path} is not text. Give a CSV file, or a WFDB header (.hea).")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    separator = _separator([line for _, line in lines if line.lstrip()[0] != "#"][-_ROWS_SAMPLED:])
    titles: list[_Row] = []
    rows: list[_Row] = []
    for number, line in lines:
        is_comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line)
        try:
            cells = _cells(line.lstrip("# ") if is_comment else line, separator)
        except csv.Error as problem:
            raise FormatError(f"Line {number} of {path} is not CSV: {problem}.") from None
        if not rows and (is_comment or not _starts_data(cells, titles[-1][1] if titles else [])):
            titles.append((number, cells))
        elif not is_comment and not (titles and cells == titles[-1][1]):
            rows.append((number, cells))
    if not rows:
        raise FormatError(
            f"{path} has no rows of numbers. It needs a column of times in seconds and a column "
            "of values."
        )
    return titles, rows


def _separator(lines: list[str]) -> str:
    """A comma comes last, as it may be a decimal one. A space stands for any run of blanks."""
    for separator in ("\t", ";", "|"):
        if 2 * sum(separator in line.strip() for line in lines) > len(lines):
            return separator
    spaced = sum(len(line.split()) > 1 and all(map(_is_number, line.split())) for line in lines)
    return " " if 2 * spaced > len(lines) else ","


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line.strip())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def _is_name(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _names_time(cells: list[str]) -> bool:
    return any(re.search(_TIME_NAMES[0], plain_words(cell)) for cell in cells)


def _starts_data(cells: list[str], above: list[str]) -> bool:
    numbers = sum(map(_is_number, cells))
    # Below the header, a damaged first row must not pass for one more title.
    if numbers and len(above) == len(cells) and _names_time(above) and all(map(_is_name, above)):
        return True
    lacks_value = len(cells) > 1 and _is_number(cells[0]) and cells[1].lower() in _NO_VALUE
    return numbers > 1 or lacks_value


def _names(path: Path, titles: list[_Row], needed: int, width: int) -> list[str]:
    """The header, joined with any row of units below it. All empty if there is no header."""
    for place in reversed(range(len(titles))):
        line, cells = titles[place]
        if sum(map(bool, cells)) < 2:
            continue
        if place and not _names_time(cells):
            above = titles[place - 1][1]
            if _names_time(above) and len(above) == len(cells) and all(above):
                cells = [f"{name} ({unit})" for name, unit in zip(above, cells, strict=True)]
        if len(cells) < needed:
            raise FormatError(
                f"Line {line} of {path} names {len(cells)} columns, but the rows have {needed}. "
                "With decimal commas, put semicolons between the columns."
            )
        return cells + [""] * (width - len(cells))
    return [""] * width


def _ns_per_unit(name: str) -> int:
    words = plain_words(name)
    units = (ns for unit, ns in _NS_PER_UNIT.items() if re.search(rf"\b(time)?({unit})\b", words))
    return next(units, 10**9)


def _stamp_ns(path: Path, line: int, cell: str, ns_per_unit: int) -> int:
    # A float would round a time since 1970 to a quarter of a microsecond.
    try:
        parse_number(cell)
        time = Decimal(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) * ns_per_unit
        if abs(time) < 2**63 - 1:
            return round(time)
    except (ValueError, ArithmeticError):
        pass
    raise FormatError(
        f"Line {line} of {path} has the time '{cell[:40]}'. Give a number of seconds, or name "
        "the unit in the header, as in 'time_ms'."
    )


def _value(path: Path, line: int, cell: str) -> float:
    try:
        return math.nan if cell.lower() in _NO_VALUE else parse_number(cell)
    except ValueError:
        raise FormatError(
            f"Line {line} of {path} has the value '{cell[:40]}', which is not a number."
        ) from None
