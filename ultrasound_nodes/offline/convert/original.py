"""A sequence file kept inside the bag that was made from it, and written out again."""

import functools
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from ...core.arrays import Array
from ...core.errors import FormatError
from ...core.images import flipped
from ...formats import topics
from ...formats.bag import BagReader
from ...formats.raster_copy import carried_fields, container_of, write_frames
from ...formats.sequence import SequenceFile
from ...formats.sequence_extras import VERSION, VERSION_FIELD, setting_fields
from ...formats.topics import Topic
from .staging import encode_record, read_record

HEADER = Topic("sequence/header", "std_msgs/msg/String", depth=1, latched=True)
# Stored frames that us/image_raw does not give back. As an Image, they could pass for B-mode.
PIXELS = Topic("sequence/pixels", "std_msgs/msg/UInt8MultiArray")
TRACKER_PIXELS = Topic("sequence/tracker_pixels", PIXELS.type)
ORIGINAL_TOPICS = (HEADER, PIXELS, TRACKER_PIXELS)


class KeptFile:
    """With `in_images`, a frame that is on us/image_raw is that image flipped, and is not kept."""

    def __init__(self, file: SequenceFile, *, in_images: bool = False) -> None:
        self.file, self.in_images = file, in_images
        self._checksum = 0

    def frames(self) -> Iterator[Array]:
        for pixels in self.file.raster.slices() if self.file.has_images else ():
            little = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False)
            self._checksum = zlib.crc32(little.data, self._checksum)
            yield little

    def description(self) -> dict[str, Any]:
        """Complete once `frames` has been read."""
        raster = self.file.raster
        return {
            "container": container_of(raster.path),
            "shape": raster.shape,
            "type": raster.dtype.str[1:],
            "orientation": self.file.orientation,
            "in_images": self.in_images,
            "crc32": self._checksum,
            "fields": raster.fields,
        }


@functools.cache
def _standard_types() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def pixels_message(pixels: Array) -> bytes:
    store, shape = _standard_types(), (*pixels.shape, pixels.itemsize)
    dimensions = [
        store.types["std_msgs/msg/MultiArrayDimension"](label, shape[n], math.prod(shape[n:]))
        for n, label in enumerate(("row", "column", "channel", "byte"))
    ]
    layout = store.types["std_msgs/msg/MultiArrayLayout"](dimensions, 0)
    message = store.types[PIXELS.type](layout, pixels.reshape(-1).view(np.uint8))
    return bytes(store.serialize_cdr(message, PIXELS.type))


def header_message(files: list[KeptFile], settings: dict[str, Any]) -> bytes:
    """`files` are the images' and, if there is one, the tracker's."""
    return encode_record(HEADER, {"files": [f.description() for f in files], "settings": settings})


def read_header(bag: BagReader) -> dict[str, Any] | None:
    return read_record(bag, HEADER, "files", "settings")


def write_original(
    bag: BagReader,
    description: dict[str, Any],
    topic: Topic,
    path: Path,
    settings: dict[str, Any],
    step: Callable[[], object],
) -> None:
    shape, dtype = tuple(description["shape"]), np.dtype("<" + description["type"])
    fields = carried_fields(description["fields"], description["container"], container_of(path))
    if settings:
        fields |= {VERSION_FIELD: str(VERSION)} | setting_fields(settings)

    def frames() -> Iterator[Array]:
        checksum = 0
        sources = [topic, topics.IMAGE] if description["in_images"] else [topic]
        for source, message in bag.messages(sources):
            if len(message.data) != math.prod(shape[1:]) * dtype.itemsize:
                break
            pixels = np.frombuffer(message.data, dtype).reshape(shape[1:])
            if source == topics.IMAGE:
                pixels = np.ascontiguousarray(flipped(pixels, description["orientation"]))
            checksum = zlib.crc32(pixels.data, checksum)
            step()
            yield pixels
        if checksum != description["crc32"]:
            raise FormatError(
                f"The images of {bag.path} are no longer those of the sequence that it was made "
                f"from. If that is meant, copy the bag without its topic {HEADER.name}."
            )

    write_frames(path, shape, dtype, frames(), fields)
