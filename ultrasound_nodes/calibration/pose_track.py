"""The probe's pose at any time that the tracker covers."""

import bisect
import itertools
import statistics
import struct
from collections import deque
from collections.abc import Iterable

from ..core import drops
from ..core.clock import to_ns
from ..core.poses import Pose, TrackedPose

_GAP_PERIODS = 3
_GAP_RANGE_NS = (to_ns(0.05), to_ns(0.25))
_RECENT_POSES = 16
# A pose that is missing from the beat is waited for until this many later ones have come.
_OVERTAKING_POSES = 8
_MISSED_BEAT = 1.5
_MOST_LATE_NS = to_ns(0.5)
# As objects, ten minutes of a robot's poses would take five times the memory.
_PACKED = struct.Struct("7d")


class PoseTrack:
    """Poses in stamp order, whatever order they were added in. The first of a stamp is kept."""

    def __init__(self, poses: Iterable[TrackedPose] = (), *, max_gap_s: float = 0.0) -> None:
        self._max_gap_ns = to_ns(max_gap_s)
        self._stamps: list[int] = []
        self._poses: list[bytes] = []
        self._last_arrivals: deque[int] = deque(maxlen=2)
        self._lateness_ns = 0
        self.frame_id = ""
        for pose in poses:
            self.add(pose)

    def add(self, tracked: TrackedPose) -> None:
        self._last_arrivals.append(tracked.stamp_ns)
        index = bisect.bisect_left(self._stamps, tracked.stamp_ns)
        if self._stamps[index : index + 1] != [tracked.stamp_ns]:
            if index < len(self._stamps) - 1:
                # Not the very newest stamp, which may be a glitch.
                late_ns = self._stamps[-2] - tracked.stamp_ns
                if late_ns < _MOST_LATE_NS:
                    self._lateness_ns = max(self._lateness_ns, late_ns)
            self._stamps.insert(index, tracked.stamp_ns)
            pose = tracked.pose
            self._poses.insert(index, _PACKED.pack(*pose.position_mm, *pose.quaternion))
            self.frame_id = tracked.frame_id

    def clear(self) -> None:
        self._stamps.clear()
        self._poses.clear()
        self._last_arrivals.clear()

    def keep_latest(self, count: int) -> None:
        del self._stamps[:-count], self._poses[:-count]

    def reaches(self, stamp_ns: int) -> bool:
        """Whether the tracker has passed `stamp_ns`, so that `at` is final.

        One pose beyond a gap is not enough, since its stamp may be a glitch.
        """
        passed = [arrived >= stamp_ns for arrived in self._last_arrivals]
        if len(passed) == 2 and all(passed):
            return True
        return any(passed) and self.at(stamp_ns) not in (drops.TRACKING_GAP, drops.NO_POSE)

    def may_change(self, stamp_ns: int) -> bool:
        """Whether a pose next to `stamp_ns` may have been overtaken, and still be on its way."""
        stamps = self._stamps
        after = bisect.bisect_left(stamps, stamp_ns)
        if after == len(stamps) or stamps[-1] - stamp_ns < 2 * self._lateness_ns:
            return True
        if stamps[after] == stamp_ns or len(stamps) - after > _OVERTAKING_POSES:
            return False
        period_ns = self._period_ns(after)
        return not period_ns or stamps[after] - stamps[after - 1] > _MISSED_BEAT * period_ns

    def at(self, stamp_ns: int) -> Pose | str:
        """The interpolated pose, or the drop cause. Gaps and invalid poses are never bridged."""
        after = bisect.bisect_left(self._stamps, stamp_ns)
        if after == len(self._stamps):
            return drops.NO_POSE
        if self._stamps[after] == stamp_ns:
            pose = self._pose(after)
            return pose if pose.valid else drops.INVALID_POSE
        if after == 0:
            return drops.NO_POSE
        start, end = self._pose(after - 1), self._pose(after)
        if not (start.valid and end.valid):
            return drops.INVALID_POSE
        interval_ns = self._stamps[after] - self._stamps[after - 1]
        if interval_ns > (self._max_gap_ns or self._usual_gap_ns(after)):
            return drops.TRACKING_GAP
        return start.towards(end, (stamp_ns - self._stamps[after - 1]) / interval_ns)

    def _pose(self, index: int) -> Pose:
        values = _PACKED.unpack(self._poses[index])
        return Pose(values[:3], values[3:])

    def _usual_gap_ns(self, index: int) -> float:
        shortest, longest = _GAP_RANGE_NS
        return min(max(_GAP_PERIODS * (self._period_ns(index) or longest), shortest), longest)

    def _period_ns(self, index: int) -> float:
        """0 if it is not known."""
        # Only earlier poses count, so that a live run and a file agree.
        recent = self._stamps[max(index - _RECENT_POSES, 0) : index]
        return statistics.median([b - a for a, b in itertools.pairwise(recent)] or [0])
