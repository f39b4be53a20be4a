"""The probe's poses from one topic, which may also carry other tools."""

from ..core.poses import Pose, TrackedPose
from ..core.transforms import PoseReader, Transform
from .tf_tree import listed

_DEFAULT_PROBE = "Probe"


class TopicPoses:
    """`problem` says why the last transform could not be used."""

    def __init__(self, probe: str, reference: str, reader: PoseReader) -> None:
        self._probe, self._reference = probe.lstrip("/"), reference.lstrip("/")
        self._reader = reader
        self._children: set[str] = set()
        self.problem = self._wrong_frame = ""

    @property
    def doubt(self) -> str:
        """At a recording's end: why its poses may be of the wrong tool, or in the wrong frame."""
        return self._no_probe() if self._is_ambiguous else self._wrong_frame

    @property
    def _is_ambiguous(self) -> bool:
        # A topic of one tool needs no probe_frame.
        is_sole = self._probe == _DEFAULT_PROBE and len(self._children) == 1
        return bool(self._children) and not is_sole and self._probe not in self._children

    def _no_probe(self) -> str:
        return (
            f"The topic has no frame '{self._probe}'. Frames seen: {listed(self._children)}. "
            "Name one with tracker.probe_frame (--probe-frame)."
        )

    def pose(self, transform: Transform) -> TrackedPose | None:
        child = transform.child
        self._children |= {child} - {""}
        if child not in ("", self._probe) and (self._is_ambiguous or len(self._children) > 1):
            self.problem = self._no_probe() if self._is_ambiguous else ""
            return None
        self._reference = self._reference or transform.parent
        frame_id = self._reference or "Reference"
        if transform.parent not in ("", self._reference):
            self.problem = self._wrong_frame = (
                f"The poses are in the frame '{transform.parent}', not in '{self._reference}'. "
                "Correct tracker.reference_frame, or use tf, which can change frames."
            )
            return TrackedPose(transform.stamp_ns, Pose(), frame_id)
        self.problem = ""
        return TrackedPose(transform.stamp_ns, self._reader.pose(transform), frame_id)
