"""Video, through OpenCV."""

import functools
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.clock import to_ns
from ..core.errors import FormatError
from ..core.images import MOST_PIXELS
from .input_files import read_start, refuse_special

VIDEO_SUFFIXES = (".avi", ".mp4", ".m4v", ".mkv", ".mov", ".webm", ".mpg", ".mpeg", ".wmv", ".ts")
_MOST_FRAMES = 1_000_000
_WHOLE_SHARE = 0.9
# FFmpeg goes by the content, and would open the files that these name.
_PLAYLISTS = (b"ffconcat", b"#EXTM3U")


def opencv() -> Any:
    """The module, silenced: its messages repeat ours, and may show a stream's password."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    import cv2

    return cv2


def to_rgb(pixels: Array) -> Array:
    """OpenCV gives blue first."""
    cv2 = opencv()
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB) if pixels.ndim == 3 else pixels


def video_frames(path: Path, rate_hz: float = 0.0) -> Iterator[tuple[int, Array]]:
    """Each frame's time from the first, and its RGB pixels. `rate_hz` replaces the file's times."""
    refuse_special(path)
    if path.is_file() and read_start(path, 16).startswith(_PLAYLISTS):
        raise FormatError(f"{path} is a list of other files. Give the video itself.")
    cv2 = opencv()
    # An absolute path cannot be taken for one of FFmpeg's protocols.
    capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
    if not capture.isOpened():
        raise FormatError(f"{path} is not a video that OpenCV can read. Is it complete?")
    if capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT) > MOST_PIXELS:
        capture.release()
        raise FormatError(f"{path} has frames of over {MOST_PIXELS} pixels. Crop or scale it.")
    return _frames(path, capture, rate_hz)


def _frames(path: Path, capture: Any, rate_hz: float) -> Iterator[tuple[int, Array]]:
    cv2 = opencv()
    stated_hz = capture.get(cv2.CAP_PROP_FPS)
    period_s = 1 / (rate_hz or (stated_hz if 0 < stated_hz < np.inf else 30))
    stated_count = capture.get(cv2.CAP_PROP_FRAME_COUNT)
    count, first_s, shown_s, time_s = 0, 0.0, 0.0, 0.0
    try:
        while (pixels := capture.read()[1]) is not None:
            shown_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            if not count:
                first_s = shown_s
            elif rate_hz or not shown_s - first_s > time_s:
                time_s += period_s
            else:
                time_s = shown_s - first_s
            if (count := count + 1) > _MOST_FRAMES:
                raise FormatError(f"{path} has over {_MOST_FRAMES} frames. Cut the sweep out.")
            yield to_ns(time_s), to_rgb(pixels)
    finally:
        capture.release()
    if not count:
        raise FormatError(f"{path} holds no frame that OpenCV can decode. Convert it to MP4.")
    # Some containers only estimate their count, and a rate that varies spoils that. Hence the time.
    if max(count, (shown_s - first_s) * stated_hz + 1) < _WHOLE_SHARE * stated_count:
        _warn_once(
            f"{path} may be cut short or damaged: it states about {stated_count:.0f} frames, and "
            f"{count} can be read. Check its end, or copy it again."
        )


@functools.lru_cache(maxsize=256)
def _warn_once(text: str) -> None:
    """A command reads its video several times."""
    logging.getLogger(__name__).warning(text)
