"""The viewer's moving parts: the image's outline, its tf frames, and the gaps drawn with it."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.calibration import FramePose
from ..core.outline import dotted, outline_px
from ..formats import messages, topics
from ..formats.view_messages import encode_polygon, encode_transforms, frame_name
from .base import SuiteNode
from .conversion import message_class, qos_of

# A pose comes later than its image's geometry, by the tracker's lag.
_KEPT_INFOS = 256
_DOTS_PER_GAP = 200
# More outlines than this would hide the volume.
_DRAWN_GAPS = 10
_FARTHEST_MM = 1e7


class ViewFrames:
    """`origin` is where the current sweep began, with the frame that it is given in."""

    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        self._infos: dict[int, Any] = {}
        self._newest: Any = None
        self._outline_in_probe: Floats | None = None
        self._sweep_ns: int | None = None
        self._is_new_sweep = False
        self.origin: tuple[str, Floats] | None = None
        node.advertise(topics.VIEW_OUTLINE, topics.VIEW_TF)
        node.listen(topics.SWEEP, self._on_sweep)
        # As best effort, no publisher ever keeps or repeats a message for this node.
        for topic, take in ((topics.IMAGE_INFO, self._on_info), (topics.FRAME_POSE, self._on_pose)):
            qos = qos_of(topic, best_effort=True)
            qos.depth = 2
            node.create_subscription(message_class(topic), topic.name, take, qos)

    @property
    def has_outline(self) -> bool:
        return self._outline_in_probe is not None

    def _on_info(self, message: Any) -> None:
        self._infos[messages.decode_time(message.header.stamp)] = message
        if len(self._infos) > _KEPT_INFOS:
            del self._infos[next(iter(self._infos))]

    def _on_pose(self, message: Any) -> None:
        self._newest = message

    def _on_sweep(self, message: Any) -> None:
        sweep = messages.decode_boundaries(message)
        if sweep.last_ns is None and sweep.first_ns != self._sweep_ns:
            self._sweep_ns, self._is_new_sweep = sweep.first_ns, True

    def tick(self) -> None:
        """Show the newest frame, and skip any before it."""
        if self._newest is None or not self._infos:
            return
        pose, self._newest = messages.decode_frame_pose(self._newest), None
        if pose.drop_cause or not (pose.frame_id and pose.image.valid and pose.probe.valid):
            return
        node = self._node
        if node.has_listeners(topics.VIEW_TF):
            children = {
                frame_name(node.get_namespace(), name): getattr(pose, name)
                for name in ("probe", "image")
            }
            node.send(topics.VIEW_TF, encode_transforms(children, pose.stamp_ns, pose.frame_id))
        if (outline := self._outline_mm(pose)) is None:
            return
        probe = pose.probe.matrix
        self._outline_in_probe = (outline - probe[:3, 3]) @ probe[:3, :3]
        if self._is_new_sweep or not self.origin or self.origin[0] != pose.frame_id:
            self.origin, self._is_new_sweep = (pose.frame_id, outline.mean(axis=0)), False
        if node.has_listeners(topics.VIEW_OUTLINE):
            header = messages.encode_header(pose.stamp_ns, pose.frame_id)
            node.send(topics.VIEW_OUTLINE, encode_polygon(outline, header))

    def gap_points(self, coverage: Any) -> tuple[Floats, Floats]:
        """The image's outline amid each of the widest gaps, and per point its width in mm."""
        points, widths = [np.empty((0, 3))], []
        if self._outline_in_probe is not None:
            dots = dotted(self._outline_in_probe, _DOTS_PER_GAP)
            gaps = zip(coverage.gap_starts, coverage.gap_ends, coverage.gap_widths, strict=False)
            for *sides, width in sorted(gaps, key=lambda gap: -gap[2])[:_DRAWN_GAPS]:
                start, end = map(messages.decode_pose, sides)
                if start.valid and end.valid:
                    middle = start.towards(end, 0.5).matrix
                    points.append(dots @ middle[:3, :3].T + middle[:3, 3])
                    widths.append(width * 1000)
        return np.concatenate(points), np.repeat(widths, _DOTS_PER_GAP)

    def _outline_mm(self, pose: FramePose) -> Floats | None:
        info = self._infos.get(pose.stamp_ns) or next(reversed(self._infos.values()))
        with np.errstate(all="ignore"):
            matrix = pose.pixel_to_reference
            points = outline_px(messages.decode_image_info(info)) @ matrix[:3, :2].T + matrix[:3, 3]
        is_sound = len(points) and min(pose.pixel_spacing_mm) > 0
        return points if is_sound and (abs(points) < _FARTHEST_MM).all() else None
