"""The tracker node: publishes the probe's pose from a tracker plugin."""

from dataclasses import replace

from ..core.poses import TrackedPose
from ..formats import messages, topics
from .process import run_node
from .source import SourceNode


class TrackerNode(SourceNode):
    section = "tracker"

    def __init__(self) -> None:
        super().__init__()
        self.advertise(topics.POSE)
        self.pump(self.plugin("tracker").poses(self.settings, self), self._publish)

    def _publish(self, tracked: TrackedPose) -> None:
        self.health.warn("pose", "" if tracked.pose.valid else "The probe's pose is invalid.")
        tracked = replace(tracked, stamp_ns=self.acquired_ns(tracked.stamp_ns))
        self.send(topics.POSE, messages.encode_tracked_pose(tracked))


def main() -> None:
    run_node(TrackerNode)


if __name__ == "__main__":
    main()
