"""The fields that `convert` adds to a sequence file, for what PLUS's own have no place for."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..core.images import ImageInfo
from ..core.poses import Pose
from ..core.region import Region

VERSION_FIELD, VERSION = "UltrasoundNodesExtras", 1
REFERENCE_FRAME = "UltrasoundNodesReferenceFrame"
SIDE_FILE = "UltrasoundNodesSideFile"
# Of a frame, its sweep's number. In the header, the sweep that makes the volume.
SWEEP = "UltrasoundNodesSweep"
GEOMETRY = "UltrasoundNodesGeometry"
# A matrix does not give back the last bits of its quaternion, and those can move a voxel.
POSE = "UltrasoundNodesPose"
# One field a setting, since PLUS reads no line of over 1,000 characters.
SETTING_PREFIX = "UltrasoundNodesSetting_"


def as_words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def setting_fields(settings: Mapping[str, Any]) -> dict[str, str]:
    """`settings` are named "node.setting"."""
    return {SETTING_PREFIX + name: json.dumps(value) for name, value in settings.items()}


def encode_geometry(info: ImageInfo) -> str:
    region = info.region
    fan = (*region.fan_angles_deg, *region.fan_origin_px, *region.fan_radii_px)
    return as_words((*info.shape[::-1], *info.pixel_spacing_mm, *region.rectangle, *fan))


def with_geometry(info: ImageInfo, text: str) -> ImageInfo:
    """`info` is that of the stored frame, which may be padded. Raises ValueError."""
    words = text.split()
    if len(words) != 14:
        raise ValueError(text)
    shape = int(words[1]), int(words[0])
    if not all(0 < side <= stored for side, stored in zip(shape, info.shape, strict=True)):
        raise ValueError(text)
    spacing_mm, *fan = (tuple(map(float, words[n : n + 2])) for n in (2, 8, 10, 12))
    region = Region(tuple(map(int, words[4:8])), *fan)
    return replace(info, shape=shape, pixel_spacing_mm=spacing_mm, region=region)


def encode_pose(pose: Pose) -> str:
    return as_words((*pose.position_mm, *pose.quaternion))


def decode_pose(text: str) -> Pose:
    """Raises ValueError."""
    x, y, z, qx, qy, qz, qw = map(float, text.split())
    return Pose((x, y, z), (qx, qy, qz, qw))
