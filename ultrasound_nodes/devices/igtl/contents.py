"""What the messages that carry poses and images hold."""

import struct
from collections.abc import Sequence

import numpy as np
import pyigtl

from ...core.arrays import Array, Floats
from ...core.errors import FormatError
from ...core.geometry import rigid_matrix
from ...core.images import LONGEST_SIDE_PX
from .framing import Message, text_of

POSE_TYPES = ("TRANSFORM", "POSITION", "TDATA", "QTDATA")
# pyigtl knows neither list type, and only the longest form of POSITION.
_ELEMENTS = {"TDATA": struct.Struct(">20s2x12f"), "QTDATA": struct.Struct(">20s2x7f")}
_FLOAT_COUNTS = {"TRANSFORM": (12,), "POSITION": (3, 6, 7)}
_INVALID = np.full((4, 4), np.nan)


def full_name(message: Message) -> str:
    """PLUS repeats a name in the metadata when the header has no room for it."""
    return message.metadata.get("IGTL_DEVICE_NAME", message.name)


def transforms_in(message: Message) -> dict[str, Floats]:
    """4x4 matrices by name, NaN where the sender marks one invalid. Raises FormatError."""
    content, metadata = message.content, message.metadata
    if message.damage:
        raise FormatError(message.damage)
    if element := _ELEMENTS.get(message.type):
        if len(content) % element.size:
            raise FormatError("it holds a part of a tool")
        full_names = {
            index: key.removesuffix("Index")
            for key, index in metadata.items()
            if key.endswith("Index")
        }
        found = {}
        for index, (padded, *numbers) in enumerate(element.iter_unpack(content)):
            name = full_names.get(str(index), text_of(padded))
            found[name] = _matrix(numbers, metadata.get(f"{name}Status"))
        return found
    if len(content) / 4 not in _FLOAT_COUNTS[message.type]:
        raise FormatError(f"it holds {len(content)} bytes")
    values = struct.unpack(f">{len(content) // 4}f", content)
    return {full_name(message): _matrix(values, metadata.get("TransformStatus"))}


def _matrix(numbers: Sequence[float], status: str | None) -> Floats:
    if not np.isfinite(numbers).all() or (status or "OK").upper() != "OK":
        return _INVALID
    matrix = np.eye(4)
    if len(numbers) == 12:
        matrix[:3] = np.reshape(numbers, (4, 3)).T
    else:
        quaternion = list(numbers[3:]) or [0.0, 0.0, 0.0]
        if len(quaternion) == 3:
            quaternion.append(max(1 - sum(part**2 for part in quaternion), 0) ** 0.5)
        # The reference library takes a quaternion of any length, and its examples rely on that.
        matrix = rigid_matrix(numbers[:3], quaternion) if any(quaternion) else _INVALID
    # Without metadata, the identity is all that PLUS sends for a hidden tool.
    return _INVALID if status is None and np.array_equal(matrix, np.eye(4)) else matrix


def image_in(message: Message) -> tuple[Array, tuple[float, ...]]:
    """A 2D image's pixels, and its spacing in millimetres or zeros. Raises FormatError."""
    if message.damage:
        raise FormatError(message.damage)
    image = pyigtl.ImageMessage()
    fields = {"header_version": 1, "message_type": "IMAGE", "device_name": "", "timestamp": 0}
    try:
        with np.errstate(invalid="ignore"):
            image.unpack(fields, memoryview(message.content))
    except NotImplementedError:
        raise FormatError("it is a part of an image; send whole ones") from None
    except (struct.error, KeyError, ValueError):
        raise FormatError("its pixels do not match its size and type") from None
    pixels, axes = image.image, image.ijk_to_world_matrix[:3, :3]
    if pixels.dtype.kind != "u" or pixels.itemsize > 2 or pixels.shape[3:] > (4,):
        raise FormatError(f"its {pixels.dtype.name} pixels are not B-mode; send uint8 or uint16")
    if pixels.shape[0] == 1:
        pixels, axes = pixels[0], axes[:, :2]
    elif pixels.shape[2] == 1:
        # How pyigtl sends an array of two dimensions.
        pixels, axes = pixels[:, :, 0], axes[:, 1:]
    else:
        raise FormatError("it is a volume; send 2D images")
    if not pixels.size or max(pixels.shape) > LONGEST_SIDE_PX:
        raise FormatError(f"it measures {pixels.shape[1]} x {pixels.shape[0]} pixels")
    spacing = np.linalg.norm(axes, axis=0)
    # PLUS sends 1 mm where it knows no spacing, and no B-mode image is that coarse.
    is_known = all(0 < value < np.inf for value in spacing) and not np.allclose(spacing, 1)
    return pixels, tuple(float(f"{value:.6g}") if is_known else 0.0 for value in spacing)
