"""Poses in a table: a position with a quaternion, or a matrix, in each row."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import FormatError
from ..core.geometry import is_rigid
from ..core.poses import Pose
from .image_folder import is_picture_name
from .pose_columns import HEADER_ADVICE, PoseColumns, is_header, named_columns, unit_of
from .signal_channels import plain_words
from .text_table import (
    NO_VALUE,
    TIME_NAMES,
    Row,
    cell_stamp_ns,
    cell_value,
    is_number,
    ns_per_unit,
    read_rows,
    require_few_cells,
)

_FARTHEST_MM = 50_000.0
# NDI's tools write -3.697314E28 for a hidden marker.
_PLACEHOLDER = 1e20
_HIDDEN = r"false|no|.*\b(missing|invalid|hidden|lost|disabled|out of|not)\b.*"


@dataclass(frozen=True)
class PoseRow:
    """A hidden marker is `Pose()`. A blank row has no cells filled in; a `gap` has no cells."""

    line: int
    pose: Pose
    stamp_ns: int | None = None
    file_name: str = ""
    frame: float | None = None
    is_blank: bool = False
    is_gap: bool = False
    has_unit: bool = False


def read_pose_csv(path: Path) -> list[PoseRow]:
    """The rows below the header, blank ones included."""
    lines = read_rows(path, "Give the poses as a CSV file.")
    names, titles, rows = _parts(path, lines)
    filled = [row for row in rows if not row.is_blank]
    named = next((i for row in filled for i, c in enumerate(row.cells) if is_picture_name(c)), None)
    columns = named_columns(path, names) if names else _unnamed_columns(path, filled, named)
    width = len(names) or max(columns.pose) + 1
    require_few_cells(path, len(filled), width)
    cells = {row.line: _fitted(path, row, width, columns) for row in filled}
    values = np.array([_values(path, line, row, columns, names) for line, row in cells.items()])
    values = values.reshape(len(cells), len(columns.pose))
    if not np.isfinite(values).all(axis=1).any():
        raise FormatError(f"{path} holds no pose. Check the tracker's view of the markers.")
    scale = columns.mm_per_unit or _unit_in(titles)
    poses = dict(zip(cells, _poses(path, list(cells), values, scale), strict=True))

    def pose_row(row: Row) -> PoseRow:
        if row.is_blank:
            return PoseRow(row.line, Pose(), is_blank=True, is_gap=len(row.cells) < 2)
        own, pose, stamp_ns = cells[row.line], poses[row.line], None
        if columns.time and (pose.valid or own[columns.time[0]].lower() not in (*NO_VALUE, "nan")):
            parts = ((own[index], ns_per_unit(names[index])) for index in columns.time)
            stamp_ns = sum(cell_stamp_ns(path, row.line, *part) for part in parts)
        number = "" if columns.frame is None else own[columns.frame]
        frame = cell_value(path, row.line, number) if is_number(number) else None
        file_name = own[named] if named is not None and named < len(own) else ""
        return PoseRow(row.line, pose, stamp_ns, file_name, frame, has_unit=scale is not None)

    return [pose_row(row) for row in rows]


def _parts(path: Path, lines: list[Row]) -> tuple[list[str], list[Row], list[Row]]:
    """The header with any row of units joined to it, the rows above it, and the data."""
    start = next(
        (n for n, r in enumerate(lines) if not r.is_comment and sum(map(is_number, r.cells)) >= 6),
        len(lines),
    )
    header = next((n for n in reversed(range(start)) if is_header(lines[n].cells)), None)
    if header is None:
        if start == len(lines):
            raise FormatError(f"{path} holds no poses. {HEADER_ADVICE}")
        # Hidden markers may come before the first pose.
        while start and _lacks_only_its_pose(lines[start - 1]):
            start -= 1
        return [], lines[:start], [row for row in lines[start:] if not row.is_comment]
    names, below = lines[header].cells, lines[header + 1 :]
    rows = [row for row in below if not row.is_comment and row.cells != names]
    units = rows[0].cells if rows else []
    if any(map(_is_unit, units)) and not re.search(r"\d", "".join(units)):
        del rows[0]
        names = [
            f"{name} {unit}" if _is_unit(unit) and not _ends_in(name, unit) else name
            for name, unit in zip(names, units + [""] * len(names), strict=False)
        ]
    return names, lines[:header], rows


def _is_unit(cell: str) -> bool:
    words = plain_words(cell)
    return bool(unit_of(words) or re.search(TIME_NAMES[1], words))


def _ends_in(name: str, unit: str) -> bool:
    return plain_words(name).endswith(f" {plain_words(unit)}")


def _lacks_only_its_pose(row: Row) -> bool:
    return len(row.cells) >= 12 and all(
        cell.lower() in NO_VALUE or is_picture_name(cell) for cell in row.cells
    )


def _unit_in(titles: list[Row]) -> float | None:
    text = plain_words(" ".join(cell for row in titles for cell in row.cells))
    return next(
        filter(None, map(unit_of, re.findall(r"\b(?:units?|in) (?!in\b)(\w+)", text))), None
    )


def _unnamed_columns(path: Path, rows: list[Row], named: int | None) -> PoseColumns:
    """Only a matrix says by itself what its numbers are."""
    width = max(max(i for i, cell in enumerate(r.cells) if cell) + 1 for r in rows)
    pose = tuple(index for index in range(width) if index != named)
    if len(pose) not in (12, 16):
        raise FormatError(
            f"{path} has no header that says what its {width} columns are. {HEADER_ADVICE} Call a "
            "column of times 'time_s' or 'time_ms'."
        )
    return PoseColumns(pose)


def _fitted(path: Path, row: Row, width: int, columns: PoseColumns) -> list[str]:
    extra = [cell for cell in row.cells[width:] if cell and not is_picture_name(cell)]
    is_cut = len(row.cells) <= max(columns.pose) and any(row.cells[min(columns.pose) :])
    if extra or is_cut:
        raise FormatError(
            f"Line {row.line} of {path} has {len(row.cells)} columns, not {width}. Complete or "
            "remove it. With decimal commas, put semicolons between the columns."
        )
    return row.cells + [""] * (width - len(row.cells))


def _values(
    path: Path, line: int, cells: list[str], columns: PoseColumns, names: list[str]
) -> list[float]:
    if columns.status is not None:
        status = plain_words(cells[columns.status])
        # A status code of 0 may well mean success, but a "valid" of 0 cannot.
        is_flag = not re.search("stat(us|e)", names[columns.status].lower())
        if re.fullmatch(_HIDDEN, status) or (is_flag and status in ("0", "0 0")):
            return [np.nan] * len(columns.pose)
    values = [cell_value(path, line, cells[index]) for index in columns.pose]
    is_hidden = not any(values[:12]) or not all(abs(value) < _PLACEHOLDER for value in values)
    return [np.nan] * len(values) if is_hidden else values


def _poses(path: Path, lines: list[int], values: Floats, mm_per_unit: float | None) -> list[Pose]:
    seen = np.isfinite(values).all(axis=1)
    if values.shape[1] == 7:
        _check_unit(path, values[seen, :3], mm_per_unit)
        lengths = np.linalg.norm(values[:, 3:], axis=1)
        _refuse(path, lines, abs(lengths - 1) > 0.02, "a quaternion whose length is not 1")
        return [Pose(tuple(row[:3] * (mm_per_unit or 1)), tuple(row[3:])) for row in values]
    matrices = np.tile(np.eye(4), (len(values), 1, 1))
    matrices[:, : values.shape[1] // 4] = values.reshape(len(values), -1, 4)
    # Written column by column, a matrix has its position in the last row.
    if matrices[seen, 3, :3].any() and not matrices[seen, :3, 3].any():
        matrices = matrices.transpose(0, 2, 1).copy()
    rigid = [is_rigid(m) and np.allclose(m[3], (0, 0, 0, 1)) for m in np.nan_to_num(matrices)]
    _refuse(path, lines, seen & ~np.array(rigid), "a matrix that is not a rotation and a shift")
    _check_unit(path, matrices[seen, :3, 3], mm_per_unit)
    matrices[:, :3, 3] *= mm_per_unit or 1
    return [Pose.from_matrix(matrix) for matrix in matrices]


def _refuse(path: Path, lines: list[int], wrong: Array, what: str) -> None:
    if wrong.any():
        raise FormatError(
            f"Line {lines[int(wrong.argmax())]} of {path} has {what}. Check the order of the "
            "columns; any pixel scale belongs in the rig's calibration."
        )


def _check_unit(path: Path, positions: Floats, mm_per_unit: float | None) -> None:
    farthest = float(abs(positions).max())
    if (farthest_mm := farthest * (mm_per_unit or 1)) > _FARTHEST_MM:
        raise FormatError(
            f"A position in {path} is {farthest_mm / 1000:.0f} m from the origin. Name the right "
            "unit in the header, as in 'x_mm'."
        )
