"""Frames from a grabber or a stream, each with its time of acquisition."""

import errno
import os
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...core import drops
from ...core.arrays import Array
from ...core.clock import Clock, to_ns
from ...formats.video_file import opencv, to_rgb

Frame = tuple[int, Array]
# A read that waits this long for data has caught up with the stream.
_WAITED_S = 0.003
_MOST_STALE = 300


def public_name(url: str) -> str:
    """Without the password and the query, which may hold a token."""
    return re.sub(r"//.*@", "//", url).partition("?")[0]


def device_frames(
    device: str, size: Sequence[int], rate_hz: float, fourcc: str, clock: Clock
) -> Iterator[Frame]:
    """Raises OSError where trying again may help."""
    cv2 = opencv()
    path = Path(f"/dev/video{device}" if device.isdecimal() else device)
    path.stat()
    if not os.access(path, os.R_OK | os.W_OK):
        raise OSError(errno.EACCES, "Permission denied; join the group 'video'", str(path))
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_V4L2)
    try:
        if not capture.isOpened():
            raise OSError("It is in use, or is not a video capture device.")
        # The format comes first, since it decides which sizes and rates there are.
        if fourcc and not capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*fourcc)):
            raise OSError(f"It has no format {fourcc}; 'v4l2-ctl --list-formats-ext' lists them.")
        for key, value in zip(
            (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT), size, strict=False
        ):
            capture.set(key, value)
        if rate_hz:
            capture.set(cv2.CAP_PROP_FPS, rate_hz)
        while (pixels := capture.read()[1]) is not None:
            # A driver picks the nearest size without saying so, which would change the scale.
            if size and pixels.shape[1::-1] != tuple(size):
                raise OSError(
                    f"It gives {pixels.shape[1]} x {pixels.shape[0]}, not the {size[0]} x "
                    f"{size[1]} of opencv.size. Check the scanner's video output."
                )
            age_ns = buffer_age_ns(capture.get(cv2.CAP_PROP_POS_MSEC), time.monotonic())
            yield clock.now_ns() - age_ns, to_rgb(pixels)
    finally:
        capture.release()


def buffer_age_ns(stamp_ms: float, now_s: float) -> int:
    """V4L2 stamps a buffer on the monotonic clock. 0 for a driver that does otherwise."""
    age_s = now_s - stamp_ms / 1000
    return to_ns(age_s) if 0 <= age_s < 1 else 0


def stream_frames(url: str, timeout_s: float, clock: Clock) -> Iterator[Frame | str]:
    cv2 = opencv()
    timeout_ms = round(1000 * timeout_s)
    options = [
        cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
        timeout_ms,
        cv2.CAP_PROP_READ_TIMEOUT_MSEC,
        timeout_ms,
    ]
    # Each further decoding thread holds a frame back.
    capture = cv2.VideoCapture(url, cv2.CAP_FFMPEG, [*options, cv2.CAP_PROP_N_THREADS, 1])
    try:
        if not capture.isOpened():
            raise OSError("It does not answer with video. Check the address and the sender.")
        yield from _backlog(capture)
        while capture.grab():
            stamp_ns, pixels = clock.now_ns(), capture.retrieve()[1]
            yield drops.INVALID_IMAGE if pixels is None else (stamp_ns, to_rgb(pixels))
    finally:
        capture.release()


def _backlog(capture: Any) -> Iterator[str]:
    """FFmpeg reads ahead while it opens a stream. Those frames would all be stamped now."""
    for _ in range(_MOST_STALE):
        idle_s = time.monotonic() - time.thread_time()
        if not capture.grab():
            raise OSError("The connection was closed.")
        has_waited = time.monotonic() - time.thread_time() - idle_s > _WAITED_S
        yield drops.STALE
        if has_waited:
            return
