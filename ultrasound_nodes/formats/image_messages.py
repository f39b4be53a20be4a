"""The pixels of Image and CompressedImage messages, whoever made them."""

import io
import warnings
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError
from ..core.images import LONGEST_SIDE_PX, MOST_PIXELS

IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
# Each encoding's sample type, channel count, and whether blue comes first.
_ENCODINGS = {
    "mono8": ("u1", 1, False),
    "8uc1": ("u1", 1, False),
    "mono16": ("u2", 1, False),
    "16uc1": ("u2", 1, False),
    "rgb8": ("u1", 3, False),
    "bgr8": ("u1", 3, True),
    "8uc3": ("u1", 3, True),
    "rgba8": ("u1", 4, False),
    "bgra8": ("u1", 4, True),
    "8uc4": ("u1", 4, True),
    "rgb16": ("u2", 3, False),
    "bgr16": ("u2", 3, True),
    "rgba16": ("u2", 4, False),
    "bgra16": ("u2", 4, True),
    "uyvy": ("u1", 2, False),
    "yuv422": ("u1", 2, False),
    "yuyv": ("u1", 2, False),
    "yuv422_yuy2": ("u1", 2, False),
}
_LUMA_FIRST = ("yuyv", "yuv422_yuy2")


def any_pixels(message: Any) -> Array:
    """As `view_pixels`, for an Image or a CompressedImage."""
    return view_pixels(message) if hasattr(message, "encoding") else _decompressed(message)


def view_pixels(message: Any) -> Array:
    """An Image message's data as (rows, columns, channels), red first. Only YUV is copied."""
    encoding = message.encoding.lower()
    if encoding not in _ENCODINGS:
        raise FormatError(
            f"The image encoding '{message.encoding}' is not one of {', '.join(_ENCODINGS)}."
        )
    code, channels, blue_first = _ENCODINGS[encoding]
    dtype = np.dtype((">" if message.is_bigendian else "<") + code)
    height, width, step = message.height, message.width, message.step
    sound = 0 < min(height, width) <= max(height, width) <= LONGEST_SIDE_PX
    if not sound or step < width * channels * dtype.itemsize or len(message.data) != height * step:
        raise FormatError(
            f"An image of {width} x {height} with a step of {step} holds {len(message.data)} bytes."
        )
    strides = (step, channels * dtype.itemsize, dtype.itemsize)
    pixels: Array = np.ndarray((height, width, channels), dtype, message.data, strides=strides)
    if channels == 2:
        return _from_yuv(pixels if encoding in _LUMA_FIRST else pixels[..., ::-1])
    return pixels[..., 2::-1] if blue_first else pixels


def _from_yuv(pairs: Array) -> Array:
    """Luma is not stretched from video range, so a grey pixel keeps its value and none clips."""
    import cv2

    if pairs.shape[1] % 2:
        raise FormatError(f"A YUV 4:2:2 image must have an even width, not {pairs.shape[1]}.")
    blue, red = (np.repeat(pairs[:, first::2, 1], 2, axis=1) for first in (0, 1))
    return cv2.cvtColor(np.dstack([pairs[..., 0], red, blue]), cv2.COLOR_YCrCb2RGB)


def _decompressed(message: Any) -> Array:
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            picture = Image.open(io.BytesIO(message.data), formats=("JPEG", "PNG"))
        width, height = picture.size
        if width * height > MOST_PIXELS or max(width, height) > LONGEST_SIDE_PX:
            raise Image.DecompressionBombError
        if picture.mode.startswith("I"):
            return np.asarray(picture).astype(np.uint16)[..., None]
        pixels = np.atleast_3d(np.asarray(picture.convert("L" if picture.mode == "L" else "RGB")))
    except Image.DecompressionBombError:
        raise FormatError(
            f"A compressed image claims over {MOST_PIXELS} pixels, or over "
            f"{LONGEST_SIDE_PX} a side."
        ) from None
    except (OSError, ValueError, SyntaxError):
        raise FormatError(
            f"A compressed image in the format '{message.format}' is not a whole JPEG or PNG."
        ) from None
    # The publisher's encoder takes blue first, so it has swapped what it was given as RGB.
    return pixels[..., ::-1] if "compressed rgb" in message.format else pixels
