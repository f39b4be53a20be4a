"""Which columns of a table hold a pose, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import FormatError
from .signal_channels import plain_words
from .text_table import TIME_NAMES

_MM_PER_UNIT = {
    r"um|microns?|micromet(re|er)s?": 1e-3,
    r"mm|millimet(re|er)s?": 1.0,
    r"cm|centimet(re|er)s?": 10.0,
    r"m|met(re|er)s?": 1000.0,
    r"in|inch(es)?": 25.4,
}
_TURN = r"q|quat|quaternion|o|ori|orientation|r|rot|rotation"
_OTHER_VECTORS = r"\b(v|vel|velocity|acc|acceleration|f|force|torque|twist|euler|angle|spacing)\b"
HEADER_ADVICE = (
    "Name the columns x, y, z, qx, qy, qz, qw in any order, or m00 to m23 for a matrix's rows."
)


@dataclass(frozen=True)
class PoseColumns:
    """`pose` is x, y, z, qx, qy, qz, qw, or a matrix's 12 or 16 cells, row by row."""

    pose: tuple[int, ...]
    mm_per_unit: float | None = None
    time: tuple[int, ...] = ()
    frame: int | None = None
    status: int | None = None


def unit_of(words: str) -> float | None:
    """Millimetres per unit, if the last word is one."""
    found = (mm for unit, mm in _MM_PER_UNIT.items() if re.search(rf"(^| )({unit})$", words))
    return next(found, None)


def is_header(cells: Sequence[str]) -> bool:
    return sum(bool(_role(cell)) for cell in cells) >= 3


def named_columns(path: Path, names: Sequence[str]) -> PoseColumns:
    places: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        places.setdefault(_role(name), []).append(index)
    places.pop("", None)
    roles = _pose_roles(path, set(places), names)
    for role in roles:
        if len(places[role]) > 1:
            raise FormatError(
                f"{path} has more than one pose in a row: "
                f"{' and '.join(names[index] for index in places[role])}. Keep only the probe's, "
                f"in the reference frame. {HEADER_ADVICE}"
            )
    pose = tuple(places[role][0] for role in roles)
    shifts = pose[:3] if len(pose) == 7 else pose[3:12:4]
    units = {unit_of(plain_words(names[index])) for index in shifts} - {None}
    if len(units) > 1:
        raise FormatError(f"The positions in {path} have different units. Give them in one.")
    others = {index: plain_words(name) for index, name in enumerate(names) if index not in pose}
    return PoseColumns(
        pose,
        next(iter(units), None),
        _time_columns(path, others),
        _first(others, r"(frame|image)( (index|idx|number|no|n))?|index|idx"),
        _first(others, r"(\w+ )?(status|state|valid|visible|tracked)"),
    )


def _first(names: dict[int, str], pattern: str) -> int | None:
    return next((index for index, name in names.items() if re.fullmatch(pattern, name)), None)


def _time_columns(path: Path, names: dict[int, str]) -> tuple[int, ...]:
    """One column, or ROS's seconds and nanoseconds, which add up."""
    pair = (_first(names, r"(.* )?secs?"), _first(names, r"(.* )?(nanosec|nsec)s?"))
    if pair[0] is not None and pair[1] is not None:
        return pair[0], pair[1]
    # rostopic writes the time of arrival beside the header's stamp.
    for pattern in (r"\bheader stamp\b", *TIME_NAMES):
        found = tuple(index for index, name in names.items() if re.search(pattern, name))
        if len(found) > 1:
            raise FormatError(
                f"{path} has several time columns: {', '.join(names[index] for index in found)}. "
                "Keep the one that says when the pose was measured."
            )
        if found:
            return found
    return ()


def _role(name: str) -> str:
    """Such as "x" or "qw", or the digits of a matrix's cell. Empty for any other column."""
    words = plain_words(name)
    if unit_of(words):
        words = words.rpartition(" ")[0]
    if re.search(_OTHER_VECTORS, words):
        return ""
    if turn := re.search(rf"(?:^| )(?:{_TURN}) ?([xyzw])$", words):
        return f"q{turn[1]}"
    if turn := re.search(r"(?:^| )(?:q|quat|quaternion) ?(\d)$", words):
        return f"q{turn[1]}"
    if shift := re.search(r"(?:^| )(?:t|p|pos|position|trans|translation)?([xyzw])$", words):
        return "qw" if shift[1] == "w" else shift[1]
    if cell := re.fullmatch(r"[a-z][a-z ]*?(\d) ?(\d?)", words):
        return cell[1] + cell[2]
    return ""


def _pose_roles(path: Path, found: set[str], names: Sequence[str]) -> list[str]:
    layouts = [["x", "y", "z", "qx", "qy", "qz", w] for w in ("qw", "q0")]
    for rows in (4, 3):
        for first in (0, 1):
            layouts.append([f"{r + first}{c + first}" for r in range(rows) for c in range(4)])
            layouts.append([str(cell + first) for cell in range(4 * rows)])
    for first in (0, 1):
        turns = [[f"{r + first}{c + first}" for c in range(3)] for r in range(3)]
        layouts.append([cell for row, x in zip(turns, "xyz", strict=True) for cell in (*row, x)])
    for layout in layouts:
        if found.issuperset(layout):
            return layout
    if {"q1", "q2", "q3"} <= found:
        problem = "numbers its quaternion's parts, which leaves open whether w is first or last"
    else:
        problem = f"has no position with a quaternion, and no matrix, in: {', '.join(names)[:200]}"
    raise FormatError(f"{path} {problem}. {HEADER_ADVICE}")
