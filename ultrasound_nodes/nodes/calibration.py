"""The calibration node: gives each image its pose, or the reason why it has none."""

import math
import time
from collections import deque
from typing import Any

from ..calibration.locator import FrameLocator
from ..core.boundaries import Boundaries
from ..core.images import ImageInfo
from ..core.laps import Laps
from ..core.poses import TrackedPose
from ..formats import messages, topics
from ..rig.rig import Rig
from . import handover
from .base import SuiteNode
from .calibration_services import CalibrationServices
from .pose_wire import unpack_pose
from .process import run_node

# Playback may send a whole file's poses ahead of its images.
_POSES_KEPT = 300_000
# A tracker whose clock is far behind never catches up, and must not fill the queue.
_LONGEST_WAIT_TIMEOUTS = 15
# Discovery can hold up a tracker's first pose by seconds, after the images have begun.
_FIRST_POSE_TIMEOUTS = 4
_LAST_POSES_S = 0.3
# A restarted node has heard of a running sweep after this many repeats of its own.
_REPEATS_TO_HEAR = 3


class CalibrationNode(SuiteNode):
    section = "calibration"

    def __init__(self) -> None:
        super().__init__()
        self.settings.starting_calibration()
        self._locator = FrameLocator(self.settings)
        self._live = CalibrationServices(self, self._on_calibrated)
        self._sweep: Boundaries | None = None
        self._has_change = False
        self._in_force = self._live.rig
        self._repeats_to_hear = 0
        self._inherit()
        self._laps: Laps[TrackedPose | ImageInfo] = Laps(self._take, self._on_turn)
        self._waiting: deque[tuple[ImageInfo, float]] = deque()
        self._answered_at = 0.0
        self.advertise(topics.FRAME_POSE, topics.CALIBRATION)
        self.listen(topics.POSE, self._on_pose, watch=True, raw=True)
        self.listen(topics.IMAGE_INFO, self._on_info, watch=True)
        self.listen(topics.SWEEP, self._on_sweep)
        self.listen(topics.END, lambda _: setattr(self, "inputs_ended", True))

    def _inherit(self) -> None:
        """After a restart, go on with the calibration and the depth that were in force."""
        left: tuple[Rig, tuple[float, ...], bool] | None = handover.inherited("in_force")
        if left:
            self._in_force, stated_mm, self._has_change = left
            self._locator.calibrate(self._in_force.settings("calibration"))
            self._locator.stated_mm = stated_mm
            self._repeats_to_hear = _REPEATS_TO_HEAR
            self.announce(self._in_force)
        self._left = left

    def _hand_over(self) -> None:
        if (state := (self._in_force, self._locator.stated_mm, self._has_change)) != self._left:
            self._left = state
            handover.leave("in_force", state)

    def _on_pose(self, data: bytes) -> None:
        tracked = unpack_pose(data)
        self._laps.add("pose", tracked.stamp_ns, tracked)

    def _on_info(self, message: Any) -> None:
        info = messages.decode_image_info(message)
        self._laps.add("info", info.stamp_ns, info)

    def _take(self, _: str, __: int, taken: TrackedPose | ImageInfo) -> None:
        capture = self._live.running
        if isinstance(taken, TrackedPose):
            self._locator.track.add(taken)
            if capture:
                capture.poses.append(taken)
        else:
            self._waiting.append((taken, time.monotonic()))
            if capture:
                capture.infos.append(taken)
        self._publish_ready()

    def _on_turn(self, stepped: set[str]) -> None:
        """No image may take a pose from another lap."""
        self._publish_ready(math.inf)
        self._waiting.clear()
        self.inputs_ended = False
        if "pose" in stepped:
            self._locator.track.clear()
        if self._live.running:
            self._live.end_capture()
            self.get_logger().warning("The clock stepped back, which ended the capture.")

    def _on_sweep(self, message: Any) -> None:
        self._sweep = messages.checked_boundaries(message)

    def _on_calibrated(self) -> str:
        self._has_change = True
        self._apply_change()
        self._hand_over()
        return "It applies once this sweep has stopped." if self._has_change else "It is in force."

    def _apply_change(self) -> None:
        """A sweep keeps the calibration that it began with, so that its bag can repeat it."""
        sweep = self._sweep
        if not sweep and self._repeats_to_hear:
            return
        if sweep and (sweep.last_ns is None or any(i.stamp_ns in sweep for i, _ in self._waiting)):
            return
        self._has_change, self._in_force = False, self._live.rig
        self._locator.calibrate(self._live.rig.settings("calibration"))
        self.announce(self._live.rig)
        self.repeat()

    @property
    def urgent_topics(self) -> tuple[topics.Topic]:
        return (topics.POSE if self._waiting else topics.IMAGE_INFO,)

    @property
    def is_answering(self) -> bool:
        return self._live.is_busy

    def _publish_ready(self, arrived_before: float = 0.0) -> None:
        """Publish the frames whose pose is final, and those that have waited long enough."""
        while self._waiting and self.linked.is_set():
            info, arrived = self._waiting[0]
            if self._locator.is_ready(info):
                self._answered_at = time.monotonic()
            elif arrived >= arrived_before:
                return
            self._waiting.popleft()
            frame_pose = self._locator.locate(info)
            if frame_pose.drop_cause:
                self.health.drop(frame_pose.drop_cause)
            self.send(topics.FRAME_POSE, messages.encode_frame_pose(frame_pose))

    def tick(self) -> None:
        self._live.tick()
        if self._has_change:
            self._apply_change()
        self._hand_over()
        timeout_s, poses = self.settings.pose_timeout_s, self.health.traffic[topics.POSE.name]
        if not poses.count:
            patience_s = timeout_s * _FIRST_POSE_TIMEOUTS
        else:
            patience_s = timeout_s * (1 if poses.quiet_s > timeout_s else _LONGEST_WAIT_TIMEOUTS)
        deadline = time.monotonic() - patience_s
        # A tracker that is behind but catching up, as in a fast replay, is waited for.
        self._publish_ready(deadline if self._answered_at < deadline else 0.0)

    def repeat(self) -> None:
        if self._repeats_to_hear and self.linked.is_set():
            self._repeats_to_hear -= 1
        self._locator.track.keep_latest(_POSES_KEPT)
        if calibration := self._locator.calibration:
            self.send(topics.CALIBRATION, messages.encode_calibration(calibration, self.now_ns()))

    def wind_down(self, elapsed_s: float) -> bool:
        if elapsed_s < _LAST_POSES_S or self._live.is_busy:
            return False
        self._publish_ready(time.monotonic())
        return True

    def close(self) -> None:
        handover.clear_if_orphaned()


def main() -> None:
    run_node(CalibrationNode)


if __name__ == "__main__":
    main()
