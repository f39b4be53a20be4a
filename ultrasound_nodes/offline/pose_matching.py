"""Which row of a table of poses belongs to which frame."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path, PureWindowsPath

from ..core.clock import NS_PER_S
from ..core.errors import CalibrationError, FormatError
from ..core.poses import Pose
from ..formats.pose_csv import PoseRow

ASSUMED_PERIOD_NS = NS_PER_S // 30
_SLOWEST_TRACKER_NS = NS_PER_S


@dataclass(frozen=True)
class Frames:
    """`stamps_ns` is empty where the frames have no times, and `names` where they are no files."""

    path: Path
    count: int
    stamps_ns: Sequence[int] = ()
    names: Sequence[str] = ()
    # When a cine says that it began, since 1970.
    acquired_ns: int | None = None


@dataclass(frozen=True)
class Match:
    """A stamp for each frame, None where no row names it, and the poses with theirs."""

    stamps_ns: Sequence[int | None]
    poses: list[tuple[int, Pose]]
    has_times: bool
    notes: tuple[str, ...] = ()


def matched(frames: Frames, table: Path, rows: list[PoseRow], lag_ns: int) -> Match:
    filled = [row for row in rows if not row.is_blank]
    timed = [(row.stamp_ns, row.pose) for row in filled if row.stamp_ns is not None]
    _check_times(table, [stamp_ns for stamp_ns, _ in timed])
    if frames.names and any(row.file_name for row in filled):
        return _paired(frames, _by_name(frames, table, filled), timed)
    stamps_ns = frames.stamps_ns
    if timed and (named := _times_in_names(frames.names, timed, lag_ns)):
        return Match(named, timed, True)
    if timed and stamps_ns and frames.acquired_ns and len(filled) != frames.count:
        # The poses move to the frames' clock, so that the date of the scan goes no further.
        moved = [(stamp_ns - frames.acquired_ns + stamps_ns[0], pose) for stamp_ns, pose in timed]
        if (
            min(s for s, _ in moved)
            <= stamps_ns[len(stamps_ns) // 2] + lag_ns
            <= max(s for s, _ in moved)
        ):
            timed = moved
    if timed and stamps_ns and _is_on_its_clock(stamps_ns, timed, lag_ns):
        return Match(stamps_ns, timed, True)
    if own := _one_each(frames.count, rows):
        return _paired(frames, own, timed)
    if timed and stamps_ns:
        return _by_time(frames, table, timed, lag_ns)
    remedy = (
        "If the times are the tracker's own, state the images' with --set opencv.rate_hz=RATE, or "
        "name each image after its time."
        if timed
        else "Give one row for each frame, empty where the marker was hidden, or add a column of "
        + ("file names." if frames.names else "times.")
    )
    raise FormatError(
        f"{frames.path} has {frames.count} frames, but {table} has {len(filled)} poses. {remedy}"
    )


def _check_times(table: Path, stamps_ns: list[int]) -> None:
    distinct = sorted(set(stamps_ns))
    if len(distinct) < 0.9 * len(stamps_ns):
        raise FormatError(
            f"The times in {table} repeat: {len(stamps_ns)} rows have {len(distinct)} different "
            "times. Save them with more digits, and keep only the probe's rows."
        )
    steps = sorted(b - a for a, b in itertools.pairwise(distinct))
    # Slow steps are real where a robot stops for each frame, but not by the thousand.
    if steps and steps[len(steps) // 2] > 10 * _SLOWEST_TRACKER_NS:
        raise FormatError(
            f"The poses in {table} are {steps[len(steps) // 2] / NS_PER_S:g} s apart. If the times "
            "are milliseconds, call their column 'time_ms'; if not, remove that column."
        )


def _is_on_its_clock(stamps_ns: Sequence[int], timed: list[tuple[int, Pose]], lag_ns: int) -> bool:
    """Whether the lag is an offset between two clocks, which pairing rows would count twice."""
    times = [stamp_ns for stamp_ns, _ in timed]
    middle_ns = stamps_ns[len(stamps_ns) // 2]
    return min(times) <= middle_ns + lag_ns <= max(times) and not (
        min(times) <= middle_ns <= max(times)
    )


def _one_each(count: int, rows: list[PoseRow]) -> list[PoseRow]:
    """Blank rows are hidden markers only if the count needs them: spreadsheets add their own."""
    filled = [row for row in rows if not row.is_blank]
    if len(filled) == count and all(row.frame is not None for row in filled):
        return sorted(filled, key=lambda row: row.frame or 0)
    inside = [row for row in rows if filled[0].line <= row.line <= filled[-1].line]
    readings = (filled, [row for row in rows if not row.is_gap], inside)
    return next((reading for reading in readings if len(reading) == count), [])


def _by_name(frames: Frames, table: Path, rows: list[PoseRow]) -> list[PoseRow | None]:
    exact = {name: frame for frame, name in enumerate(frames.names)}
    folded = {name.lower(): frame for name, frame in exact.items()}
    own: list[PoseRow | None] = [None] * frames.count
    for row in rows:
        if not (name := PureWindowsPath(row.file_name).name):
            continue
        frame = exact.get(name, folded.get(name.lower()))
        if frame is None or own[frame]:
            problem = f"is not in {frames.path}" if frame is None else "has a row already"
            raise FormatError(
                f"Line {row.line} of {table} names '{name}', which {problem}. Correct or remove "
                "the line."
            )
        own[frame] = row
    return own


def _paired(frames: Frames, own: Sequence[PoseRow | None], timed: list[tuple[int, Pose]]) -> Match:
    if not timed:
        stamps_ns = frames.stamps_ns or [n * ASSUMED_PERIOD_NS for n in range(frames.count)]
        pairs = list(zip(stamps_ns, own, strict=True))
        poses = [(stamp_ns, row.pose if row else Pose()) for stamp_ns, row in pairs]
        return Match([s if row else None for s, row in pairs], poses, bool(frames.stamps_ns))
    notes = []
    if frames.stamps_ns:
        span_s = (frames.stamps_ns[-1] - frames.stamps_ns[0]) / NS_PER_S
        table_s = (max(s for s, _ in timed) - min(s for s, _ in timed)) / NS_PER_S
        if abs(span_s - table_s) > 0.05 * span_s:
            notes.append(
                f"{frames.path} lasts {span_s:.3g} s and its poses {table_s:.3g} s. They were "
                "paired row by row, as their counts are equal."
            )
    return Match([row.stamp_ns if row else None for row in own], timed, True, tuple(notes))


def _times_in_names(names: Sequence[str], timed: list[tuple[int, Pose]], lag_ns: int) -> list[int]:
    """Stamps, if each name ends in a number that is no counter and lies on the tracker's clock."""
    found = [re.search(r"(\d+(\.\d+)?)\D*$", Path(name).stem) for name in names]
    numbers = [Decimal(match[1]) for match in found if match]
    if len(set(numbers)) != len(names) or len(names) < 2:
        return []
    has_point = any(number % 1 for number in numbers)
    if not has_point and min(numbers) < 10**9:
        return []
    first_ns, last_ns = min(s for s, _ in timed), max(s for s, _ in timed)
    for unit_ns in (10**9,) if has_point else (10**9, 10**6, 10**3, 1):
        stamps_ns = [round(number * unit_ns) for number in numbers]
        if 2 * sum(first_ns <= s + lag_ns <= last_ns for s in stamps_ns) > len(names):
            return stamps_ns
    return []


def _by_time(frames: Frames, table: Path, timed: list[tuple[int, Pose]], lag_ns: int) -> Match:
    first_ns, last_ns = min(s for s, _ in timed), max(s for s, _ in timed)
    if (last_ns - first_ns) > _SLOWEST_TRACKER_NS * (len(timed) - 1) * 0.99:
        raise FormatError(
            f"The poses in {table} are a second or more apart, too far to interpolate. If the "
            "times are milliseconds, call their column 'time_ms'."
        )
    start_ns, end_ns = frames.stamps_ns[0], frames.stamps_ns[-1]
    if start_ns + lag_ns > last_ns or end_ns + lag_ns < first_ns:
        raise CalibrationError(
            f"The frames of {frames.path} run from {start_ns / NS_PER_S:.3f} to "
            f"{end_ns / NS_PER_S:.3f} s, and the poses in {table} from {first_ns / NS_PER_S:.3f} "
            f"to {last_ns / NS_PER_S:.3f} s. If both began together, add --latency "
            f"{(first_ns - start_ns) / NS_PER_S:.6f}."
        )
    return Match(frames.stamps_ns, timed, True)
