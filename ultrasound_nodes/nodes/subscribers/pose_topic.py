"""The pose_topic tracker."""

from collections.abc import Iterator

from ...calibration.topic_poses import TopicPoses
from ...core.clock import Clock
from ...core.poses import TrackedPose
from ...core.transforms import PoseReader, Transform
from ...devices.reconnect import Trouble
from ...devices.ros_settings import PoseTopicSettings
from ...devices.settings import TrackerSettings
from ...formats import topics
from ...formats.transform_messages import POSE_TYPES
from .pose_stream import pose_stream


class PoseTopicTracker(PoseTopicSettings):
    """Any PoseStamped or TransformStamped topic."""

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        from .inbox import Inbox

        inbox = Inbox(clock, topics.POSE, raw=True)
        inbox.open("pose_topic.topic", self.topic, POSE_TYPES)
        reader = PoseReader("pose_topic", self.unit, self.farthest_m)
        source = TopicPoses(node.probe_frame, node.reference_frame, reader)

        def poses_of(transforms: list[Transform], _: bool) -> list[TrackedPose]:
            if pose := source.pose(transforms[0]):
                inbox.warn("frame", source.problem)
            return [pose] if pose else []

        silent = f"{self.topic} carries other frames, but no longer '{node.probe_frame}'."
        return pose_stream(inbox, reader, poses_of, lambda: source.problem or silent)
