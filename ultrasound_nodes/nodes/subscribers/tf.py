"""The tf tracker."""

from collections.abc import Iterator

from ...calibration.tf_chain import TfChain
from ...core.clock import Clock
from ...core.poses import TrackedPose
from ...core.transforms import PoseReader, Transform
from ...devices.reconnect import Trouble
from ...devices.ros_settings import TfSettings
from ...devices.settings import TrackerSettings
from ...formats import topics
from ...formats.transform_messages import TF
from ..tf_messages import require_tf_messages
from .pose_stream import pose_stream


class TfTracker(TfSettings):
    """The chain in /tf and /tf_static from probe_frame to reference_frame."""

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        from .inbox import Inbox

        require_tf_messages("The tf tracker")
        inbox = Inbox(clock, topics.POSE, raw=True)
        inbox.open("tf.topic", self.topic, [TF])
        static_topic = inbox.open("tf.static_topic", self.static_topic, [TF], latched=True)
        reader = PoseReader("tf", self.unit, self.farthest_m)
        reference = node.reference_frame or "Reference"
        chain = TfChain(node.probe_frame, reference, reader, self.max_gap_s)
        remedy = "Check the tracker, tracker.probe_frame and tracker.reference_frame."

        def poses_of(transforms: list[Transform], is_static: bool) -> list[TrackedPose]:
            gaps = chain.gaps.total()
            poses = chain.add(transforms, is_static=is_static)
            # A gap is known only when it is over, so this is for the log.
            inbox.warn("gaps", chain.gap_report() if chain.gaps.total() > gaps else "")
            return poses

        return pose_stream(
            inbox,
            reader,
            poses_of,
            lambda: f"{chain.problem()} {remedy}",
            static_topic,
        )
