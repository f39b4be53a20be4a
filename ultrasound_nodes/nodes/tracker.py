"""The tracker node: publishes the probe's pose, and any force on it, from a tracker plugin."""

from dataclasses import replace

from ..core.force import ProbeForce
from ..core.poses import TrackedPose
from ..formats import topics
from ..formats.force_messages import encode_force
from .pose_wire import pack_pose
from .process import run_node
from .source import SourceNode


class TrackerNode(SourceNode):
    section = "tracker"

    def __init__(self) -> None:
        super().__init__()
        self.advertise(topics.POSE, topics.WRENCH)
        self.pump(self.plugin("tracker").poses(self.settings, self), self._publish)

    def _publish(self, sample: TrackedPose | ProbeForce) -> None:
        if isinstance(sample, ProbeForce):
            force = replace(sample, stamp_ns=self.acquired_ns(sample.stamp_ns, "force"))
            self.send(topics.WRENCH, encode_force(force))
        else:
            self._publish_pose(sample)

    def _publish_pose(self, tracked: TrackedPose) -> None:
        self.health.warn("pose", "" if tracked.pose.valid else "The probe's pose is invalid.")
        stamp_ns = self.acquired_ns(tracked.stamp_ns)
        self.send(topics.POSE, pack_pose(TrackedPose(stamp_ns, tracked.pose, tracked.frame_id)))


def main() -> None:
    run_node(TrackerNode)


if __name__ == "__main__":
    main()
