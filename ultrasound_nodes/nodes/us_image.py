"""The us_image node: publishes images, their geometry and Doppler power from an imager plugin."""

from dataclasses import replace
from typing import Any

from ..core import drops
from ..core.arrays import Array
from ..core.calibration import Calibration
from ..core.clock import NS_PER_S
from ..core.images import Image, ImageInfo, to_grey
from ..core.signals import DopplerImage
from ..devices.depth import FixedSpacingWatch, scale_misfit
from ..devices.freeze import FreezeWatch
from ..formats import messages, topics
from .process import run_node
from .source import SourceNode

# Longer than a frame of the slowest colour Doppler mode.
_FROZEN_WARNING_S = 1.0


class ImageNode(SourceNode):
    section = "us_image"

    def __init__(self) -> None:
        super().__init__()
        self._count = self._last_ns = 0
        self.advertise(topics.IMAGE, topics.IMAGE_INFO, topics.DOPPLER, topics.END)
        imager = self.plugin("imager")
        self._freeze = FreezeWatch(self.settings, is_on=getattr(imager, "is_live", False))
        self._spacing = FixedSpacingWatch(self.settings)
        self._calibration: Calibration | None = None
        self.listen(topics.CALIBRATION, self._on_calibration)
        self.pump(imager.images(self.settings, self), self._publish)

    def _on_calibration(self, message: Any) -> None:
        self._calibration = messages.decode_calibration(message)

    def _publish(self, image: Image | DopplerImage | str) -> None:
        if isinstance(image, str):
            self.health.drop(image)
        elif isinstance(image, DopplerImage):
            self._publish_doppler(self.acquired_ns(image.stamp_ns, "doppler"), image.power)
        else:
            self._publish_image(image)

    def _publish_image(self, image: Image) -> None:
        stamp_ns = self.acquired_ns(image.info.stamp_ns)
        info = replace(self.settings.described(image.info), stamp_ns=stamp_ns, sequence=self._count)
        # Only a warning, since the images are needed to calibrate anew.
        if calibration := self._calibration:
            self.health.warn("scale", scale_misfit(image.info, calibration, self.settings))
        # A dropped image takes no number, or those downstream would count it as lost.
        if self._spacing.has_changed(image.info):
            self.health.drop(drops.OTHER_DEPTH)
            return
        if self._is_frozen(image, stamp_ns):
            return
        self._count, self._last_ns = self._count + 1, stamp_ns
        grey, power = self.settings.separated(image.pixels)
        self.send(topics.IMAGE_INFO, messages.encode_image_info(info))
        if self.has_listeners(topics.IMAGE):
            pixels = self.settings.converted(image.info, grey)
            self.send(topics.IMAGE, messages.encode_image(Image(info, pixels)))
        if power is not None:
            self._publish_doppler(stamp_ns, power)

    def _is_frozen(self, image: Image, stamp_ns: int) -> bool:
        is_repeat = self._freeze.is_repeat(image)
        if is_repeat:
            # Not health.drop, which warns: a grabber that outruns its scanner repeats all the time.
            self.health.figures[f"dropped {drops.FROZEN}"] = self._freeze.count
        lasted_s = (stamp_ns - self._last_ns) / NS_PER_S if is_repeat else 0.0
        warning = f"The image has been frozen for {lasted_s:.0f} s. Unfreeze the scanner."
        self.health.warn("frozen", warning if lasted_s >= _FROZEN_WARNING_S else "")
        return is_repeat

    def _publish_doppler(self, stamp_ns: int, power: Array) -> None:
        image = Image(ImageInfo(stamp_ns, power.shape), to_grey(power))
        self.send(topics.DOPPLER, messages.encode_image(image))

    def source_ended(self) -> None:
        self.send(topics.END, messages.encode_header(self._last_ns))


def main() -> None:
    run_node(ImageNode)


if __name__ == "__main__":
    main()
