"""Stitched volumes and their slices as ROS messages."""

import numpy as np

from ..core.arrays import Floats
from ..core.images import Image, ImageInfo
from ..core.stitched import NOT_FOR_MEASUREMENT, Stitched
from ..core.volume import Volume
from .messages import Fields, encode_header, encode_image, encode_volume
from .topics import MOST_PUBLISHED_VOXELS

_TOO_LARGE = "The volume is too large to publish. It can still be saved."


def encode_stitched(stitched: Stitched) -> Fields:
    volume, correction = stitched.volume, stitched.correction
    header = encode_header(volume.stamp_ns, volume.frame_id)
    notes = [NOT_FOR_MEASUREMENT] if correction.decompressed else []
    if volume.grid.voxel_count > MOST_PUBLISHED_VOXELS:
        voxels: Fields = {"header": header, "encoding": "mono8"}
        notes.append(_TOO_LARGE)
    else:
        voxels = encode_volume(volume, final=True)
    return {
        "header": header,
        "decompressed": correction.decompressed,
        "sweeps": [encode_header(stamp_ns)["stamp"] for stamp_ns in correction.sweeps_ns],
        "displacements": [float(mm) / 1000 for mm in correction.displacements_mm],
        "stiffnesses": [float(value) for value in correction.stiffnesses],
        "similarity": float(correction.similarity),
        "note": " ".join([*notes, *correction.notes]),
        "volume": voxels,
    }


def encode_no_stitched(stamp_ns: int, note: str) -> Fields:
    header = encode_header(stamp_ns)
    empty = {"header": header, "encoding": "mono8"}
    return {"header": header, "similarity": float("nan"), "note": note, "volume": empty}


def encode_slice(values: Floats, like: Volume, stamp_ns: int) -> Fields:
    """In the pixel type and frame of the volume `like`, and black where it is empty."""
    pixels = np.nan_to_num(values).round().clip(0, np.iinfo(like.dtype).max).astype(like.dtype)
    image = encode_image(Image(ImageInfo(stamp_ns, pixels.shape), pixels))
    return image | {"header": encode_header(stamp_ns, like.frame_id)}
