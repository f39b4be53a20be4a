"""The compounding node's `volume` topic: previews, final volumes, and nothing after a reset."""

import threading
from collections.abc import Callable

from ..compounding.live.preview import Preview, SweepPreview
from ..compounding.settings import CompoundingSettings
from ..core.volume import Volume
from ..formats import messages, topics
from .base import SuiteNode


class VolumeTopic:
    """`is_unfinished` says, from a sweep's first stamp, whether it still wants previews."""

    def __init__(
        self, node: SuiteNode, settings: CompoundingSettings, is_unfinished: Callable[[int], bool]
    ) -> None:
        self._node, self._is_unfinished = node, is_unfinished
        # Previews go out from their own thread, and none may follow its sweep's end.
        self._lock = threading.Lock()
        node.advertise(topics.VOLUME)
        self.preview = Preview(
            settings, node.settings.preview_spacing_mm, node.settings.preview_rate_hz, self._show
        )

    def tick(self) -> None:
        node = self._node
        is_watched = node.has_listeners(topics.VOLUME)
        self.preview.adapt(is_watched=is_watched, is_overloaded=node.inputs.is_overloaded)

    def report(self) -> None:
        self._node.health.figures["preview frames skipped"] = self.preview.frames_skipped
        self._node.health.warn("preview", self.preview.problem)

    def send_final(self, volume: Volume) -> None:
        if volume.grid.voxel_count > topics.MOST_PUBLISHED_VOXELS:
            logger = self._node.get_logger()
            logger.warning("The volume is too large to publish. It can still be saved.")
        else:
            self._send(messages.encode_volume(volume, final=True))

    def clear(self) -> None:
        self._send({"header": messages.encode_header(self._node.now_ns()), "encoding": "mono8"})

    def _send(self, fields: messages.Fields) -> None:
        with self._lock:
            self._node.send(topics.VOLUME, fields)

    def _show(self, preview: SweepPreview) -> None:
        volume = preview.volume
        fields = messages.encode_voxels(volume.grid, volume.voxels, volume.weight_levels) | {
            "header": messages.encode_header(preview.sweep_ns, preview.frame_id),
            "frames_used": preview.frames_used,
        }
        with self._lock:
            if self._is_unfinished(preview.sweep_ns):
                self._node.send(topics.VOLUME, fields)
