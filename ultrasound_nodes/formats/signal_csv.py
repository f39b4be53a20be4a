"""A signal in a table of times and values, as spreadsheets and loggers save one."""

import re
from pathlib import Path

import numpy as np

from ..core.errors import FormatError
from ..core.signals import Signal
from .signal_channels import pick_channel, plain_words
from .text_table import (
    NO_VALUE,
    ROWS_SAMPLED,
    TIME_NAMES,
    cell_stamp_ns,
    cell_value,
    is_number,
    ns_per_unit,
    read_rows,
    require_few_cells,
)

_Row = tuple[int, list[str]]  # The line number, and the cells.

# Slower than this, no heartbeat can be seen, so the times must be in another unit.
_LEAST_RATE_HZ = 1.5


def read_csv_signal(path: Path, kind: str, channel: str = "") -> Signal:
    titles, rows = _table(path)
    width = max(len(cells) for _, cells in rows[:ROWS_SAMPLED])
    require_few_cells(path, len(rows), width)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    numeric = [i for i in range(width) if any(is_number(cells[i]) for _, cells in rows)]
    names = _names(path, titles, numeric[-1] + 1, width)
    timed = [i for p in TIME_NAMES for i in numeric if re.search(p, plain_words(names[i]))]
    if not timed and _names_time(names):
        raise FormatError(f"The time column of {path} must hold seconds, as plain numbers.")
    time_column = (timed or numeric)[0]
    channels = {index: names[index] for index in numeric if index not in (time_column, *timed)}
    if not channels:
        raise FormatError(
            f"{path} needs a column of times in seconds and a column of values, as plain numbers "
            "without units or thousands separators."
        )
    if any(names) or channel:
        value_column = pick_channel(path, channels, kind, channel)
    else:
        value_column = min(channels)
    unit_ns = ns_per_unit(names[time_column])
    stamps_ns = [cell_stamp_ns(path, line, cells[time_column], unit_ns) for line, cells in rows]
    values = [cell_value(path, line, cells[value_column]) for line, cells in rows]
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
    titles: list[_Row] = []
    rows: list[_Row] = []
    for number, cells, is_comment, is_blank in read_rows(
        path, "Give a CSV file, or a WFDB header (.hea)."
    ):
        if is_blank:
            continue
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


def _is_name(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _names_time(cells: list[str]) -> bool:
    return any(re.search(TIME_NAMES[0], plain_words(cell)) for cell in cells)


def _starts_data(cells: list[str], above: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    # Below the header, a damaged first row must not pass for one more title.
    if numbers and len(above) == len(cells) and _names_time(above) and all(map(_is_name, above)):
        return True
    lacks_value = len(cells) > 1 and is_number(cells[0]) and cells[1].lower() in NO_VALUE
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
