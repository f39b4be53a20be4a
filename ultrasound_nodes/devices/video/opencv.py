"""The opencv imager: a frame grabber, a video file or a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

from ...core import drops
from ...core.clock import Clock, paced
from ...core.errors import FormatError, SettingError
from ...core.images import Image
from ...core.settings import setting
from ...formats.video_file import video_frames
from ..reconnect import Trouble, reconnecting
from ..settings import ImagerSettings
from .capture import Frame, device_frames, public_name, stream_frames
from .screen import Screen, ScreenSettings


@dataclass(frozen=True)
class OpenCvImager(ScreenSettings):
    """A frame grabber, a video file or a stream."""

    is_live: ClassVar[bool] = True

    device: str = setting("", "A frame grabber: its index, or a path such as /dev/video0.")
    file: str = setting("", "A video file. Its stamps count from 0.", is_path=True)
    url: str = setting("", "A stream's address, such as rtsp://scanner/live.")
    size: tuple[int, ...] = setting(
        (), "The width and height to ask the grabber for.", unit="px", low=1, lengths=(2,)
    )
    rate_hz: float = setting(
        0.0,
        "The frame rate to ask the grabber for, or that of a file or folder; 0 leaves its own.",
        unit="Hz",
        low=0,
        high=10_000,
    )
    format: str = setting("", "The pixel format to ask the grabber for, such as YUYV or MJPG.")
    timeout_s: float = setting(
        5.0, "Reconnect to a stream this quiet.", unit="s", low=0.1, high=600
    )
    rate: float = setting(1.0, "A file's speed, as a multiple of real time.", low=0.01, high=1000)

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | Trouble | str]:
        if sum(map(bool, (self.device, self.file, self.url))) != 1:
            raise SettingError("Set exactly one of opencv.device, opencv.file and opencv.url.")
        if self.format and not (len(self.format) == 4 and self.format.isascii()):
            raise SettingError(f"opencv.format is '{self.format}', not four letters such as YUYV.")
        if self.url and "://" not in self.url:
            raise SettingError(
                "opencv.url must begin as rtsp:// does. For a file, set opencv.file."
            )
        screen = Screen(self, node)
        if self.file:
            frames = video_frames(Path(self.file), self.rate_hz)
            due = paced(((frame[0], frame) for frame in frames), clock, self.rate)
            return recorded_images(Path(self.file), screen, due)
        source: Iterator[Frame | Trouble | str]
        if self.url:
            connect = partial(stream_frames, self.url, self.timeout_s, clock)
            source = reconnecting(public_name(self.url), connect)
        else:
            grab = partial(
                device_frames, self.device, self.size, self.rate_hz, self.format.upper(), clock
            )
            source = reconnecting(f"the frame grabber {self.device}", grab)
        return (screen.image(*item) if isinstance(item, tuple) else item for item in source)


def recorded_images(path: Path, screen: Screen, frames: Iterable[Frame]) -> Iterator[Image | str]:
    """One image, or the cause for dropping it, per frame. A recording with no image is refused."""
    has_region = False
    for frame in frames:
        image = screen.image(*frame)
        has_region |= image != drops.NO_REGION
        yield image
    if not has_region:
        raise FormatError(
            f"No frame of {path} shows a clear rectangle or fan. Set clip_rectangle or the fan in "
            "place of opencv.detect_region, or opencv.depth_label for a list of depths."
        )
