"""Where a sweep has gaps, and how fast the probe may move without leaving one."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.clock import NS_PER_S
from ..core.errors import SettingError
from ..core.geometry import split_pixel_scale
from ..core.poses import Pose
from ..core.sweep import Placement, Sweep
from .coverage_gaps import Frame, Gap, GapFinder
from .settings import VolumeSettings

__all__ = ["Coverage", "CoverageTracker", "Gap", "coverage_of", "default_step_mm"]

_RECENT_IMAGES = 120
_FEWEST_INTERVALS = 8
_SPEED_SPAN_NS = NS_PER_S // 4
# A pause of more periods than this is an outage, which no steady speed would have bridged.
_OUTAGE_PERIODS = 2.5
_JITTER_DEVIATIONS = 4
# Room for the robot's and the tracker's own errors.
_SPEED_MARGIN = 0.9


@dataclass(frozen=True)
class Coverage:
    """Speeds are those of the image's fastest corner across its plane. NaN means unknown."""

    widest_step_mm: float
    gaps: tuple[Gap, ...]
    frame_rate_hz: float
    speed_mm_s: float
    fastest_speed_mm_s: float


class CoverageTracker:
    """Follows one sweep. What it says depends on the frames' stamps, not on their order."""

    def __init__(self, widest_step_mm: float) -> None:
        self._widest_mm = _checked(widest_step_mm)
        self._finder = GapFinder(widest_step_mm)
        self._stamps_ns: list[int] = []

    @property
    def has_frames(self) -> bool:
        return bool(self._stamps_ns)

    def add(self, placement: Placement, probe: Pose) -> None:
        self.add_dropped(placement.info.stamp_ns)
        if frame := Frame.of(placement, probe):
            self._finder.add(frame.stamp_ns, frame)

    def add_dropped(self, stamp_ns: int) -> None:
        """An image that has no place still tells the frame rate."""
        place = bisect.bisect_left(self._stamps_ns, stamp_ns)
        if self._stamps_ns[place : place + 1] != [stamp_ns]:
            self._stamps_ns.insert(place, stamp_ns)

    def end_at(self, last_ns: int) -> None:
        """Forget later frames, which can arrive before the news of the sweep's end does."""
        del self._stamps_ns[bisect.bisect_right(self._stamps_ns, last_ns) :]
        keys, frames = self._finder.keys, self._finder.frames
        if keys and keys[-1] > last_ns:
            self._finder = GapFinder(self._widest_mm)
            for key in keys[: bisect.bisect_right(keys, last_ns)]:
                self._finder.add(key, frames[key])

    def coverage(self) -> Coverage:
        """The gaps so far, with the rate and the speeds of the newest frames."""
        rate_hz, fastest = _pace(self._stamps_ns[-_RECENT_IMAGES:], self._widest_mm)
        gaps = tuple(self._finder.gaps())
        return Coverage(self._widest_mm, gaps, rate_hz, self._speed_mm_s(), fastest)

    def _speed_mm_s(self) -> float:
        keys, frames = self._finder.keys, self._finder.frames
        if len(keys) < 2 or keys[-1] != self._stamps_ns[-1]:
            return math.nan
        # From one frame to the next, the tracker's noise would swamp the motion.
        earlier = min(bisect.bisect_left(keys, keys[-1] - _SPEED_SPAN_NS), len(keys) - 2)
        return _speed_mm_s(frames[keys[earlier]], frames[keys[-1]])


def coverage_of(sweep: Sweep, widest_step_mm: float) -> Coverage:
    """A whole sweep's coverage, with its median speed. No pixel is read.

    A sweep does not hold the probe's poses, so the gaps have those of the image.
    """
    finder = GapFinder(_checked(widest_step_mm))
    # Joined files may share stamps, so the frames' order stands in for them.
    for index, placement in enumerate(sweep.placements):
        pose = Pose.from_matrix(split_pixel_scale(placement.pixel_to_reference)[0])
        if frame := Frame.of(placement, pose):
            finder.add(index, frame)
    frames = list(finder.frames.values())
    stamps_ns = sweep.all_stamps_ns if len(sweep.all_stamps_ns) else [f.stamp_ns for f in frames]
    rate_hz, fastest = _pace(stamps_ns, widest_step_mm)
    speeds = [_speed_mm_s(a, b) for a, b in itertools.pairwise(frames) if b.stamp_ns > a.stamp_ns]
    speed = float(np.median(speeds)) if speeds else math.nan
    return Coverage(widest_step_mm, tuple(finder.gaps()), rate_hz, speed, fastest)


def default_step_mm(settings: VolumeSettings) -> float:
    """The widest step between images at which the used ones reach every layer of voxels."""
    return min(settings.spacing_mm) / settings.keep_every


def _checked(widest_step_mm: float) -> float:
    if not 0 < widest_step_mm < math.inf:
        raise SettingError(f"The widest step must be above 0 mm, not {widest_step_mm}.")
    return widest_step_mm


def _speed_mm_s(first: Frame, second: Frame) -> float:
    return float(first.steps_mm(second).max()) * NS_PER_S / (second.stamp_ns - first.stamp_ns)


def _pace(stamps_ns: Sequence[int], widest_step_mm: float) -> tuple[float, float]:
    """The frame rate, and the speed at which the longest likely interval makes no gap."""
    intervals_s = np.diff(np.array(stamps_ns, np.int64)) / NS_PER_S
    intervals_s = intervals_s[intervals_s > 0]
    if len(intervals_s) < _FEWEST_INTERVALS:
        return math.nan, math.nan
    # Not the median: images that come in bursts have mostly tiny intervals.
    usual = intervals_s[intervals_s <= _OUTAGE_PERIODS * np.quantile(intervals_s, 0.8)]
    longest_s = max(usual.max(), usual.mean() + _JITTER_DEVIATIONS * usual.std())
    return float(1 / usual.mean()), float(_SPEED_MARGIN * widest_step_mm / longest_s)
