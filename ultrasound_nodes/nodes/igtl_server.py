"""The igtl_server node: sends the placed image, its poses and the volumes to 3D Slicer."""

from collections import Counter
from typing import Any

import numpy as np

from ..compounding.live.frame_parts import FrameParts
from ..core import drops
from ..core.arrays import Array
from ..core.errors import FormatError, SettingError
from ..core.sweep import Placement
from ..devices.igtl.server import Server
from ..devices.igtl.slicer import pack_pose, pack_voxels
from ..formats import messages, topics
from ..formats.view_volume import ViewVolume
from .base import SuiteNode
from .process import run_node

# Frames that wait for their other parts: two seconds of a fast scanner.
_MOST_WAITING = 128
# After a signal: how long the last volume may take to reach this node, and then its clients.
_ARRIVAL_S, _DELIVERY_S = 0.3, 3.0


class IgtlServerNode(SuiteNode):
    section = "igtl_server"

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.igtl_port or not self.settings.igtl_host:
            raise SettingError("The igtl_server node needs igtl_port and igtl_host. Set them.")
        self._server = Server(self.settings.igtl_host, self.settings.igtl_port)
        self._frames: dict[int, FrameParts] = {}
        self._unsent: Counter[str] = Counter()
        self._shown: set[str] = set()
        self.listen(topics.IMAGE, lambda m: self._add(m, "pixels", _pixels))
        self.listen(topics.IMAGE_INFO, lambda m: self._add(m, "info", messages.decode_image_info))
        self.listen(topics.FRAME_POSE, lambda m: self._add(m, "pose", messages.decode_frame_pose))
        self.listen(topics.VOLUME, lambda m: self._send_volume("Volume", m))
        self.listen(topics.STITCHED_VOLUME, lambda m: self._send_volume("StitchedVolume", m.volume))

    @property
    def urgent_topics(self) -> tuple[topics.Topic, ...]:
        return (topics.IMAGE, topics.FRAME_POSE) if self._server.client_count else ()

    def _add(self, message: Any, part: str, decode: Any) -> None:
        if not self._server.client_count:
            self._frames.clear()
            return
        stamp_ns = messages.decode_time(message.header.stamp)
        frame = self._frames.setdefault(stamp_ns, FrameParts())
        setattr(frame, part, decode(message))
        if frame.settle():
            self._send_frame(stamp_ns, self._frames.pop(stamp_ns))
        elif len(self._frames) > _MOST_WAITING:
            del self._frames[next(iter(self._frames))]
            self._unsent[drops.LOST] += 1

    def _send_frame(self, stamp_ns: int, frame: FrameParts) -> None:
        if not isinstance(frame.outcome, Placement) or not frame.pose:
            self._unsent[str(frame.outcome)] += 1
            return
        for name, pose in (
            ("ProbeToReference", frame.pose.probe),
            ("ImageToReference", frame.pose.image),
        ):
            if pose.valid:
                self._server.send(name, pack_pose(name, stamp_ns, pose))
        matrix = frame.outcome.pixel_to_reference
        self._server.send("Image", pack_voxels("Image", stamp_ns, frame.load()[None], matrix))

    def _send_volume(self, name: str, message: Any) -> None:
        stamp_ns = messages.decode_time(message.header.stamp)
        try:
            if volume := ViewVolume.of(message):
                matrix = volume.origin @ np.diag([*volume.spacing_mm, 1.0])
                packed = pack_voxels(name, stamp_ns, volume.voxels, matrix)
                self._server.send(name, packed, keep=True)
                self._shown.add(name)
            elif name in self._shown:
                # The protocol cannot delete, so one black voxel replaces what was reset.
                nothing = np.zeros((1, 1, 1), np.uint8)
                self._server.send(name, pack_voxels(name, stamp_ns, nothing, np.eye(4)))
                self._shown.remove(name)
            self.health.warn(name, "")
        except FormatError as problem:
            self.health.warn(name, f"{name} was not sent. {problem}")

    def repeat(self) -> None:
        self.health.figures |= {
            "clients": self._server.client_count,
            "clients refused": self._server.refused,
            "messages skipped for slow clients": self._server.skipped,
            **{f"images not sent, {cause}": count for cause, count in self._unsent.items()},
        }

    def wind_down(self, elapsed_s: float) -> bool:
        is_done = self._server.is_idle and elapsed_s > _ARRIVAL_S
        return is_done or not self._server.client_count or elapsed_s > _DELIVERY_S

    def close(self) -> None:
        self._server.close()


def _pixels(message: Any) -> Array | str:
    try:
        return messages.decode_pixels(message)
    except FormatError:
        return drops.INVALID_IMAGE


def main() -> None:
    run_node(IgtlServerNode)


if __name__ == "__main__":
    main()
