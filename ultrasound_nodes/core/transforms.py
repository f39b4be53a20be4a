"""Transforms between named frames, as other people's ROS nodes publish them."""

import math
from typing import NamedTuple

from .poses import Pose

# NDI's trackers put -3.7e28 where a marker is hidden. No mistake of units comes near that.
_ABSURD_MM = 1e9


class Transform(NamedTuple):
    """The pose of `child` in `parent`. `values` are x, y, z and a quaternion, as they were sent."""

    parent: str
    child: str
    stamp_ns: int
    values: tuple[float, ...]


class PoseReader:
    """Makes poses of transforms, and notices millimetres that were sent as metres."""

    def __init__(self, plugin: str, unit: str, farthest_m: float) -> None:
        self._plugin, self._unit, self.farthest_mm = plugin, unit, farthest_m * 1000
        self._scale = 1000.0 if unit == "m" else 1.0
        self.count = self.too_far = 0
        self.complaint = ""

    def pose(self, transform: Transform) -> Pose:
        position_mm = tuple(value * self._scale for value in transform.values[:3])
        distance_mm = math.hypot(*position_mm)
        if not distance_mm < _ABSURD_MM:
            return Pose()
        self.count += 1
        if distance_mm > self.farthest_mm:
            self.too_far += 1
            self.complaint = (
                f"{transform.child or 'The probe'} lies {distance_mm / 1000:.0f} m from "
                f"{transform.parent or 'its reference'}. {self.remedy}"
            )
            return Pose()
        pose = Pose(position_mm, transform.values[3:])
        return pose if pose.valid else Pose()

    @property
    def remedy(self) -> str:
        farther = f"If that is true, raise {self._plugin}.farthest_m."
        if self._unit == "mm":
            return farther
        return (
            f"ROS expects metres: if these are millimetres, set {self._plugin}.unit to mm. "
            + farther
        )
