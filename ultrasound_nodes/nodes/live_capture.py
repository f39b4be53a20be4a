"""Images and poses that the calibration node gathers to calibrate from."""

from typing import Any

from ..compounding.live.spill import SpilledPixels, SpillFile
from ..core.capture import Capture
from ..core.errors import FormatError
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from ..formats import messages
from ..offline.captures import capture_of
from ..rig.rig import Rig


class LiveCapture:
    def __init__(self, spill_folder: str) -> None:
        self._spill = SpillFile(spill_folder)
        self._pixels: dict[int, SpilledPixels] = {}
        self.infos: list[ImageInfo] = []
        self.poses: list[TrackedPose] = []
        self.problem = ""

    def add_image(self, message: Any) -> None:
        try:
            spilled = self._spill.put(messages.decode_pixels(message))
            self._pixels.setdefault(messages.decode_time(message.header.stamp), spilled)
        except (FormatError, OSError) as error:
            self.problem = f"The capture is missing images: {error}"

    def capture(self, rig: Rig) -> Capture:
        pixels = self._pixels
        infos = [
            (info.stamp_ns, info)
            for info in self.infos
            if info.stamp_ns in pixels and pixels[info.stamp_ns].shape == info.shape
        ]
        return capture_of(
            rig, self.poses, infos, lambda: ((s, p.load()) for s, p in pixels.items())
        )
