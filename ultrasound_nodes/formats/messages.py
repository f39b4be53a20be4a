"""Core objects to and from ROS messages, which use metres, radians and seconds.

Encoders give nested dicts of fields, and decoders read attributes. So both serve rclpy's
message classes and those of the bag library.
"""

import functools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boundaries import Boundaries
from ..core.calibration import Calibration, FramePose
from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.grid import Grid
from ..core.images import LONGEST_SIDE_PX, Image, ImageInfo, to_grey
from ..core.poses import Pose, TrackedPose
from ..core.region import Region
from ..core.volume import Volume
from .image_messages import view_pixels as view_pixels
from .rig_file import RIG_VERSION

Fields = dict[str, Any]
IMAGE_FRAME = "us_image"
LARGEST_COUNT = 2**32 - 1
MM_PER_M = 1000.0
LATEST_NS = 2**31 * NS_PER_S - 1
_FARTHEST_PX = 2**20
# A sweep's images mostly have one region, which need not be held once for each.
_shared_region = functools.lru_cache(maxsize=16)(Region)


def _metres(millimetres: Iterable[float]) -> list[float]:
    return [float(value) / MM_PER_M for value in millimetres]


def _millimetres(metres: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(value) * MM_PER_M for value in metres)


def _encode_time(stamp_ns: int) -> Fields:
    return dict(zip(("sec", "nanosec"), divmod(stamp_ns, NS_PER_S), strict=True))


def decode_time(time: Any) -> int:
    # Too many nanoseconds must not make a stamp that cannot be sent on.
    return min(int(time.sec) * NS_PER_S + int(time.nanosec), LATEST_NS)


def encode_header(stamp_ns: int, frame_id: str = "") -> Fields:
    return {"stamp": _encode_time(stamp_ns), "frame_id": frame_id}


def encode_pose(pose: Pose) -> Fields:
    return {
        "position": dict(zip("xyz", _metres(pose.position_mm), strict=True)),
        "orientation": dict(zip("xyzw", pose.quaternion, strict=True)),
    }


def decode_pose(pose: Any) -> Pose:
    p, q = pose.position, pose.orientation
    return Pose(_millimetres((p.x, p.y, p.z)), (q.x, q.y, q.z, q.w))


def encode_tracked_pose(tracked: TrackedPose) -> Fields:
    header = encode_header(tracked.stamp_ns, tracked.frame_id)
    return {"header": header, "pose": encode_pose(tracked.pose)}


def decode_tracked_pose(message: Any) -> TrackedPose:
    header = message.header
    return TrackedPose(decode_time(header.stamp), decode_pose(message.pose), header.frame_id)


def _encode_pixels(pixels: Array) -> Fields:
    return {
        "encoding": f"mono{8 * pixels.itemsize}",
        "data": np.ascontiguousarray(pixels).reshape(-1).view(np.uint8),
    }


def encode_image(image: Image) -> Fields:
    height, width = image.pixels.shape
    return _encode_pixels(image.pixels) | {
        "header": encode_header(image.info.stamp_ns, IMAGE_FRAME),
        "height": height,
        "width": width,
        "is_bigendian": 0,
        "step": width * image.pixels.itemsize,
    }


def decode_pixels(message: Any) -> Array:
    return to_grey(view_pixels(message))


def encode_image_info(info: ImageInfo) -> Fields:
    region = info.region
    return {
        "header": encode_header(info.stamp_ns, IMAGE_FRAME),
        "sequence": info.sequence,
        "width": info.shape[1],
        "height": info.shape[0],
        "offset": list(info.offset_px),
        "pixel_spacing": _metres(info.pixel_spacing_mm),
        "region": {
            "rectangle": list(region.rectangle),
            "fan_angles": [math.radians(angle) for angle in region.fan_angles_deg],
            "fan_origin": [float(value) for value in region.fan_origin_px],
            "fan_radii": [float(value) for value in region.fan_radii_px],
        },
    }


def decode_image_info(message: Any) -> ImageInfo:
    """Absurd geometry gives a shape that no image has. So it costs one frame, and not a bag."""
    region, stamp_ns = message.region, decode_time(message.header.stamp)
    shape = (int(message.height), int(message.width))
    numbers = (*message.offset, *region.fan_angles, *region.fan_origin, *region.fan_radii[:1])
    if max(shape) > LONGEST_SIDE_PX or not all(abs(float(n)) < _FARTHEST_PX for n in numbers):
        return ImageInfo(stamp_ns, (0, 0), sequence=int(message.sequence))
    return ImageInfo(
        stamp_ns,
        shape,
        _millimetres(message.pixel_spacing),
        _shared_region(
            tuple(map(int, region.rectangle)),
            tuple(map(math.degrees, region.fan_angles)),
            tuple(map(float, region.fan_origin)),
            tuple(map(float, region.fan_radii)),
        ),
        tuple(map(int, message.offset)),
        int(message.sequence),
    )


def encode_calibration(calibration: Calibration, stamp_ns: int, probe_frame: str = "") -> Fields:
    return {
        "header": encode_header(stamp_ns, probe_frame),
        "image_in_probe": encode_pose(calibration.image_in_probe),
        "pixel_spacing": _metres(calibration.pixel_spacing_mm),
        "shear": calibration.shear,
        "tracker_lag": calibration.tracker_lag_s,
        "pulse_delay": calibration.pulse_delay_s,
        "image_in_probe_error": calibration.image_in_probe_error_mm / MM_PER_M,
        "tracker_lag_error": calibration.tracker_lag_error_s,
        "pulse_delay_error": calibration.pulse_delay_error_s,
    }


def decode_calibration(message: Any) -> Calibration:
    return Calibration(
        decode_pose(message.image_in_probe),
        _millimetres(message.pixel_spacing),
        message.shear,
        message.tracker_lag,
        message.pulse_delay,
        message.image_in_probe_error * MM_PER_M,
        message.tracker_lag_error,
        message.pulse_delay_error,
    )


def encode_frame_pose(frame_pose: FramePose) -> Fields:
    return {
        "header": encode_header(frame_pose.stamp_ns, frame_pose.frame_id),
        "drop_cause": frame_pose.drop_cause,
        "probe": encode_pose(frame_pose.probe),
        "image": encode_pose(frame_pose.image),
        "pixel_spacing": _metres(frame_pose.pixel_spacing_mm),
        "shear": frame_pose.shear,
    }


def decode_frame_pose(message: Any) -> FramePose:
    return FramePose(
        decode_time(message.header.stamp),
        message.header.frame_id,
        message.drop_cause,
        decode_pose(message.probe),
        decode_pose(message.image),
        _millimetres(message.pixel_spacing),
        message.shear,
    )


def encode_boundaries(boundaries: Boundaries, stamp_ns: int) -> Fields:
    return {
        "header": encode_header(stamp_ns),
        "state": boundaries.stage,
        "first_stamp": _encode_time(boundaries.first_ns),
        "last_stamp": _encode_time(boundaries.last_ns or 0),
    }


def decode_boundaries(message: Any) -> Boundaries:
    last_ns = None if message.state == message.RUNNING else decode_time(message.last_stamp)
    return Boundaries(decode_time(message.first_stamp), last_ns, message.state == message.DISCARDED)


def checked_boundaries(message: Any) -> Boundaries:
    """As `decode_boundaries`, but raises FormatError for a sweep that cannot be."""
    sweep = decode_boundaries(message)
    if message.state > message.DISCARDED:
        raise FormatError(f"A sweep's state is {message.state}, not 0, 1 or 2.")
    if not sweep.discarded and sweep.first_ns not in sweep:
        raise FormatError("A sweep ends before it begins.")
    return sweep


def encode_settings(node: str, values: Mapping[str, Any], stamp_ns: int) -> Fields:
    header = encode_header(stamp_ns)
    return {
        "header": header,
        "node": node,
        "rig_version": RIG_VERSION,
        "values": json.dumps(values),
    }


def decode_settings(message: Any) -> dict[str, Any]:
    if message.rig_version > RIG_VERSION:
        raise FormatError("The settings come from a later release. Upgrade ultrasound_nodes.")
    try:
        return dict(json.loads(message.values))
    except (ValueError, TypeError, RecursionError):
        raise FormatError(f"The settings for {message.node} are damaged.") from None


def encode_volume(volume: Volume, *, final: bool) -> Fields:
    levels = [
        np.minimum(np.ceil(slab, out=slab), np.float32(255), out=slab).astype(np.uint8)
        for slab in volume.slabs("weights")
    ]
    return encode_voxels(volume.grid, volume.voxels, np.concatenate(levels)) | {
        "header": encode_header(volume.stamp_ns, volume.frame_id),
        "final": final,
        "frames_used": volume.frames_used,
        "frames_dropped": min(volume.frames_dropped, LARGEST_COUNT),
    }


def encode_voxels(grid: Grid, voxels: Array, weight_levels: Array) -> Fields:
    """The fields of a Volume that say what lies where."""
    return _encode_pixels(voxels) | {
        "origin": encode_pose(Pose(grid.origin_mm, (0.0, 0.0, 0.0, 1.0))),
        "spacing": _metres(grid.spacing_mm),
        "size": list(grid.size),
        "weights": weight_levels.reshape(-1),
    }
