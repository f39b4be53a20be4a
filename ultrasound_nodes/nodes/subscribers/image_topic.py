"""The image_topic imager."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...core import drops
from ...core.clock import Clock
from ...core.errors import FormatError
from ...core.images import Image, ImageInfo
from ...devices.reconnect import Trouble
from ...devices.ros_settings import ImageTopicSettings
from ...devices.settings import ImagerSettings
from ...formats import topics
from ...formats.image_messages import IMAGE_TYPES, any_pixels
from ...formats.messages import decode_time
from .pose_stream import QUIET_S

if TYPE_CHECKING:
    from .inbox import Inbox


class ImageTopicImager(ImageTopicSettings):
    """Any Image or CompressedImage topic."""

    is_live = True

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | Trouble | str]:
        from .inbox import Inbox

        inbox = Inbox(clock, topics.IMAGE, raw=False)
        inbox.open("image_topic.topic", self.topic, IMAGE_TYPES)
        return _images(inbox)


def _images(inbox: "Inbox") -> Iterator[Image | Trouble | str]:
    heard_at, lost = time.monotonic(), 0
    for letter in inbox.letters():
        while lost < inbox.overflowed:
            lost += 1
            yield drops.LOST
        if not letter:
            if time.monotonic() - heard_at > QUIET_S or inbox.is_closing:
                heard_at = time.monotonic()
                yield Trouble(inbox.why_silent())
            continue
        heard_at = time.monotonic()
        try:
            pixels = any_pixels(letter.message)
        except FormatError as error:
            yield drops.INVALID_IMAGE
            yield Trouble(f"{error} Check the driver of {letter.topic.name}.")
            continue
        if not (stamp_ns := decode_time(letter.message.header.stamp)):
            inbox.warn_of_zero_stamps()
        yield Image(ImageInfo(stamp_ns or letter.arrival_ns, pixels.shape[:2]), pixels)
