"""A node's own record of poses, to place a finished sweep again with its own lag."""

import functools
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from ..compounding.live.frame_parts import FrameParts, sweep_of
from ..core import drops
from ..core.clock import to_ns
from ..core.laps import Laps
from ..core.plugins import create_plugin
from ..core.poses import TrackedPose
from ..core.sweep import Sweep
from ..formats import messages, topics
from ..offline.placing import placed_sweep
from ..rig.rig import Rig
from .announced import usable
from .base import SuiteNode
from .pose_wire import unpack_pose

_POSES_KEPT = 300_000
# The estimator reads poses a little beyond its range.
_MARGIN_S = 0.5
_TRACKER_GONE_S = 2.0
_POSE_CAUSES = (drops.NO_POSE, drops.TRACKING_GAP, drops.INVALID_POSE, drops.EMPTY_REGION)


class SweepLatency:
    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        self._poses: deque[TrackedPose] = deque(maxlen=_POSES_KEPT)
        self._laps: Laps[TrackedPose] = Laps(lambda _, __, p: self._poses.append(p), self._on_turn)
        self._announced: dict[str, Any] = {}
        self._rig = Rig().updated({"auto_latency": True})
        node.listen(topics.POSE, self._on_pose, watch=True, raw=True)
        node.listen(topics.SETTINGS, self._on_settings)

    def _on_pose(self, data: bytes) -> None:
        tracked = unpack_pose(data)
        self._laps.add("pose", tracked.stamp_ns, tracked)

    def _on_turn(self, _: set[str]) -> None:
        self._poses.clear()

    def _on_settings(self, message: Any) -> None:
        if message.node != "calibration":
            return
        if (values := messages.decode_settings(message)) != self._announced:
            stated = {f"calibration.{name}": value for name, value in values.items()}
            self._rig = usable(lambda: Rig().updated(stated | {"auto_latency": True}))
            self._announced = values

    def rig(self) -> Rig:
        """The calibration node's settings as they are now."""
        return self._rig

    def has_poses_for(self, last_ns: int, rig: Rig) -> bool:
        """Whether all poses that a lag in the range could ask for have come, or never will."""
        estimator = create_plugin("latency_estimator", "alignment", rig.values("calibration"))
        ahead_s = rig.settings("calibration").tracker_lag_s + estimator.range_s + _MARGIN_S
        is_gone = self._node.health.traffic[topics.POSE.name].quiet_s > _TRACKER_GONE_S
        return is_gone or (
            bool(self._poses) and self._poses[-1].stamp_ns > last_ns + to_ns(ahead_s)
        )

    def placer(self, frames: Sequence[FrameParts], rig: Rig) -> Callable[[], Sweep]:
        """The slow part, to be run in another thread."""
        return functools.partial(_placed_again, frames, list(self._poses), rig)


def _placed_again(frames: Sequence[FrameParts], poses: list[TrackedPose], rig: Rig) -> Sweep:
    as_previewed = sweep_of(frames)
    if not rig.settings("calibration").is_calibrated:
        return as_previewed
    stamps_ns, placed = [pose.stamp_ns for pose in poses], as_previewed.placements
    lag_ns, margin_ns = to_ns(rig.settings("calibration").tracker_lag_s), to_ns(_MARGIN_S)
    if placed and not (
        stamps_ns
        and min(stamps_ns) - margin_ns <= placed[0].info.stamp_ns + lag_ns
        and max(stamps_ns) + margin_ns >= placed[-1].info.stamp_ns + lag_ns
    ):
        return sweep_of(frames, "This node lacks poses of the sweep, so the stated lag was used.")
    # What the old lag could not place gets another chance.
    whole = {
        frame.info.stamp_ns: (frame.info, frame)
        for frame in frames
        if frame.info
        and (frame.outcome in _POSE_CAUSES or not isinstance(frame.outcome, str | None))
    }
    dropped = {cause: n for cause, n in as_previewed.dropped.items() if cause not in _POSE_CAUSES}
    return placed_sweep(
        rig,
        poses,
        [(stamp_ns, info) for stamp_ns, (info, _) in whole.items()],
        lambda: ((stamp_ns, frame.load()) for stamp_ns, (_, frame) in whole.items()),
        dropped,
        insist=False,
    )
