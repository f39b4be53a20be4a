"""The compounding node's `coverage` topic."""

import math

from ..compounding.coverage import Coverage, CoverageTracker, default_step_mm
from ..compounding.live.frame_parts import FrameParts
from ..core.boundaries import Boundaries
from ..core.sweep import Placement
from ..formats import messages, topics
from .base import SuiteNode

# A sweep that is too fast has a gap at every frame, and sending them all would hold the node up.
MOST_GAPS = 100


class LiveCoverage:
    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        self._widest_mm: float = node.settings.widest_step_mm or default_step_mm(node.settings)
        self._trackers: dict[int, CoverageTracker] = {}
        self._unseen: list[tuple[CoverageTracker, FrameParts]] = []
        self._frame_id = ""
        node.advertise(topics.COVERAGE)

    def follow(self, sweep: Boundaries) -> None:
        if not sweep.discarded:
            self._trackers.setdefault(sweep.first_ns, CoverageTracker(self._widest_mm))
        elif self._trackers.pop(sweep.first_ns, None):
            self._send_nothing()

    def add(self, sweep: Boundaries, frame: FrameParts) -> None:
        """Only noted, since the preview is waiting and a batch is cheaper."""
        self._unseen.append((self._trackers[sweep.first_ns], frame))

    def _catch_up(self) -> None:
        unseen, self._unseen = self._unseen, []
        for tracker, frame in unseen:
            assert frame.pose
            if isinstance(frame.outcome, Placement):
                self._frame_id = frame.pose.frame_id
                tracker.add(frame.outcome, frame.pose.probe)
            else:
                tracker.add_dropped(frame.pose.stamp_ns)

    def report(self) -> None:
        self._catch_up()
        # A replay may know of sweeps that it has not reached.
        begun = [first_ns for first_ns, tracker in self._trackers.items() if tracker.has_frames]
        if begun:
            self._send(max(begun), self._trackers[max(begun)].coverage())

    def finish(self, sweep: Boundaries) -> None:
        self._catch_up()
        if (tracker := self._trackers.pop(sweep.first_ns, None)) and sweep.last_ns is not None:
            tracker.end_at(sweep.last_ns)
            self._send(sweep.first_ns, tracker.coverage())

    def clear(self) -> None:
        self._trackers.clear()
        self._send_nothing()

    def _send_nothing(self) -> None:
        self._send(self._node.now_ns(), Coverage(self._widest_mm, (), math.nan, math.nan, math.nan))

    def _send(self, stamp_ns: int, coverage: Coverage) -> None:
        widest = sorted(coverage.gaps, key=lambda gap: -gap.width_mm)[:MOST_GAPS]
        gaps = sorted(widest, key=lambda gap: gap.start_ns)
        fields = {
            "header": messages.encode_header(stamp_ns, self._frame_id),
            "widest_step": coverage.widest_step_mm / 1000,
            "gap_starts": [messages.encode_pose(gap.start) for gap in gaps],
            "gap_ends": [messages.encode_pose(gap.end) for gap in gaps],
            "gap_widths": [gap.width_mm / 1000 for gap in gaps],
            "frame_rate": coverage.frame_rate_hz,
            "speed": coverage.speed_mm_s / 1000,
            "fastest_speed": coverage.fastest_speed_mm_s / 1000,
        }
        self._node.send(topics.COVERAGE, fields)
        self._node.health.figures["open gaps"] = len(coverage.gaps)
