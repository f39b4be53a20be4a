"""Rigid poses, with and without a stamp."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .geometry import nearest_quaternion, quaternion_product, rigid_matrix, slerp, snapped

_FARTHEST_MM = 1e6


@dataclass(frozen=True)
class Pose:
    """A position in millimetres and an (x, y, z, w) quaternion. `Pose()` is the invalid pose."""

    position_mm: tuple[float, ...] = (math.nan,) * 3
    quaternion: tuple[float, ...] = (math.nan,) * 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "position_mm", snapped(self.position_mm))
        object.__setattr__(self, "quaternion", tuple(float(part) for part in self.quaternion))

    @classmethod
    def from_matrix(cls, matrix: Floats) -> "Pose":
        """The pose nearest to a 4x4 matrix in millimetres; invalid if it holds NaN."""
        if not np.isfinite(matrix).all():
            return cls()
        return cls(tuple(matrix[:3, 3]), nearest_quaternion(matrix))

    @property
    def valid(self) -> bool:
        """False for NaN, for a quaternion far from unit length, and beyond a kilometre."""
        near = math.hypot(*self.position_mm) < _FARTHEST_MM
        return near and abs(math.hypot(*self.quaternion) - 1) < 0.1

    @property
    def matrix(self) -> Floats:
        return rigid_matrix(self.position_mm, self.quaternion)

    def __matmul__(self, inner: "Pose") -> "Pose":
        position = self.matrix[:3] @ (*inner.position_mm, 1.0)
        return Pose(tuple(position), quaternion_product(self.quaternion, inner.quaternion))

    def towards(self, other: "Pose", fraction: float) -> "Pose":
        """The pose `fraction` of the way to `other`."""
        ends = zip(self.position_mm, other.position_mm, strict=True)
        position = tuple(start + fraction * (end - start) for start, end in ends)
        return Pose(position, slerp(self.quaternion, other.quaternion, fraction))


@dataclass(frozen=True)
class TrackedPose:
    """The probe's pose in the frame `frame_id`, at its time of acquisition."""

    stamp_ns: int
    pose: Pose
    frame_id: str = "Reference"
