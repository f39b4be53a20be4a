"""The viewer node: the scan as standard messages, for RViz2 and Foxglove."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult

from ..core.errors import FormatError, SettingError
from ..core.poses import Pose
from ..formats import messages, topics
from ..formats.messages import Fields
from ..formats.topics import Topic
from ..formats.view_messages import encode_cloud, encode_picture, encode_transforms, frame_name
from ..formats.view_volume import ViewVolume
from ..rig.sections import CHANGEABLE
from .base import SuiteNode
from .process import run_node
from .tf_messages import require_tf_messages
from .view_frames import ViewFrames

_OF_VOLUME = (*topics.VIEW_SLICES, topics.VIEW_CLOUD)
_NICENESS = 5


class ViewerNode(SuiteNode):
    """Callbacks keep only the newest input. `tick` draws what is stale and has a listener."""

    section = "viewer"

    def __init__(self) -> None:
        require_tf_messages("The viewer node")
        super().__init__()
        self._frames = ViewFrames(self)
        self._painters: dict[Topic, Callable[[], Fields | None]] = {
            topics.VIEW_TF_STATIC: self._origin_transform,
            **{t: functools.partial(self._slice, n) for n, t in enumerate(topics.VIEW_SLICES)},
            topics.VIEW_CLOUD: self._cloud,
            topics.VIEW_GAPS: self._gaps,
        }
        self._stale: set[Topic] = set()
        self._listeners = dict.fromkeys(self._painters, 0)
        self._volume_inputs: list[Any] = []
        # Per input: the newest sweep in it, and its voxels unless it is empty.
        self._volumes: dict[Topic, tuple[int, ViewVolume | None]] = {}
        self._coverage: Any = None
        self._origin = self._frames.origin
        self._frame_id = ""
        self.advertise(*self._painters)
        self.listen(topics.COVERAGE, self._on_coverage)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _on_volume(self, message: Any) -> None:
        self._take(topics.VOLUME, message, [message.header.stamp])

    def _on_stitched(self, message: Any) -> None:
        self._take(topics.STITCHED_VOLUME, message.volume, [message.header.stamp, *message.sweeps])

    def _take(self, topic: Topic, message: Any, sweeps: list[Any]) -> None:
        try:
            volume = ViewVolume.of(message)
        except FormatError as error:
            self.health.warn(topic.name, f"{error} It is not shown.")
            return
        self.health.warn(topic.name, "")
        self._volumes[topic] = max(map(messages.decode_time, sweeps)), volume
        self._stale.update(_OF_VOLUME)
        if volume and volume.frame_id:
            self._frame_id = volume.frame_id
            # After the scan, no frame comes to set it.
            self._frames.origin = self._frames.origin or (volume.frame_id, volume.centre_mm)

    def _on_coverage(self, message: Any) -> None:
        self._coverage = message
        self._stale.add(topics.VIEW_GAPS)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        given = {p.name: p.value for p in parameters if p.name in CHANGEABLE[self.section]}
        try:
            self.rig = self.rig.updated({f"{self.section}.{n}": v for n, v in given.items()})
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = self.rig.settings(self.section)
        self._stale.update(_OF_VOLUME)
        return SetParametersResult(successful=True)

    def tick(self) -> None:
        self._frames.tick()
        if self._origin is not self._frames.origin:
            self._origin = self._frames.origin
            self._stale.update(self._painters)
        for topic, paint in self._painters.items():
            count = self._outputs[topic].get_subscription_count()
            # A newcomer that is not latched would otherwise see nothing until the next change.
            is_due = count > self._listeners[topic] or (count and topic in self._stale)
            self._listeners[topic] = count
            if is_due and (fields := paint()):
                self._stale.discard(topic)
                self.send(topic, fields)
        self._follow_volumes(any(self._listeners[topic] for topic in _OF_VOLUME))

    def _follow_volumes(self, wanted: bool) -> None:
        """Compounding sends previews only while it has a listener, so do not be an idle one."""
        if wanted and not self._volume_inputs:
            self._volume_inputs = [
                self.listen(topics.VOLUME, self._on_volume),
                self.listen(topics.STITCHED_VOLUME, self._on_stitched),
            ]
        while self._volume_inputs and not wanted:
            self.destroy_subscription(self._volume_inputs.pop())
            self._volumes.clear()

    @property
    def _shown(self) -> ViewVolume | None:
        """The stitched volume, unless a sweep has begun that it does not hold yet."""
        sweep_ns, volume = self._volumes.get(topics.VOLUME, (0, None))
        stitched_ns, stitched = self._volumes.get(topics.STITCHED_VOLUME, (0, None))
        return stitched if stitched and (not volume or stitched_ns >= sweep_ns) else volume

    def _header(self, frame_id: str) -> Fields:
        # The sweep's own stamp may be older than anything that a listener's tf buffer holds.
        return messages.encode_header(self.now_ns(), frame_id or self._frame_id or self._parent)

    @property
    def _parent(self) -> str:
        return self._origin[0] if self._origin else ""

    def _slice(self, axis: int) -> Fields | None:
        if volume := self._shown:
            pixels = volume.slice(axis, self.settings.view_position[axis])
            return encode_picture(pixels, self._header(volume.frame_id))
        blank = np.zeros((1, 1), np.uint8)
        return encode_picture(blank, self._header("")) if self._volumes else None

    def _cloud(self) -> Fields | None:
        if volume := self._shown:
            points = volume.cloud(self.settings.cloud_threshold, self.settings.cloud_points)
            return encode_cloud(*points, self._header(volume.frame_id))
        nothing = np.empty((0, 3)), np.empty(0)
        return encode_cloud(*nothing, self._header("")) if self._volumes else None

    def _gaps(self) -> Fields | None:
        if not (self._coverage and self._frames.has_outline):
            return None
        header = self._header(self._coverage.header.frame_id)
        return encode_cloud(*self._frames.gap_points(self._coverage), header)

    def _origin_transform(self) -> Fields | None:
        if not self._origin:
            return None
        pose = Pose(tuple(self._origin[1]), (0.0, 0.0, 0.0, 1.0))
        child = frame_name(self.get_namespace(), "origin")
        return encode_transforms({child: pose}, self.now_ns(), self._parent)


def main() -> None:
    # When the processors are busy, acquisition comes first.
    os.nice(_NICENESS)
    run_node(ViewerNode)


if __name__ == "__main__":
    main()
