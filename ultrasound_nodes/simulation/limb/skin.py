"""The limb's surface at rest. x runs along it, y across it, and z down from its top."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats


@dataclass(frozen=True)
class Skin:
    """Each cross-section is an ellipse through y = z = 0.

    `curvature` is that of its top at x = 0, in 1/mm, and `ovality` the square of its width over
    its height. The radius swells and shrinks along the limb by the share `taper`.
    """

    curvature: float
    ovality: float = 1.0
    taper: float = 0.0

    @classmethod
    def random(cls, random: np.random.Generator, shape: str) -> "Skin":
        radius_mm = random.uniform(45, 70)
        curvature = {"convex": 1.0, "flat": 0.0, "concave": -0.5}[shape] / radius_mm
        return cls(curvature, random.uniform(0.85, 1.18), random.uniform(-0.12, 0.12))

    def curvature_at(self, x_mm: Any) -> Any:
        return self.curvature / (1 + self.taper * np.tanh(x_mm / 100))

    def depth_mm(self, points_mm: Floats) -> Floats:
        """How far points (..., 3) lie under the skin: exact for a circle, and 0 on any skin."""
        x, y, z = np.moveaxis(points_mm, -1, 0)
        curvature = self.curvature_at(x)
        level = z - curvature / 2 * (y * y + self.ovality * z * z)
        depth: Floats = 2 * level / (1 + np.sqrt(np.maximum(1 - 2 * curvature * level, 0)))
        return depth

    def surface(self, x_mm: ArrayLike, arc_mm: ArrayLike) -> tuple[Floats, Floats]:
        """The points about `arc_mm` round from the top, and the inward normals there."""
        x, arc = np.broadcast_arrays(np.asarray(x_mm, float), np.asarray(arc_mm, float))
        curvature = self.curvature_at(x)
        angle = arc * curvature * np.sqrt(self.ovality)
        # Written with sinc, flat skin is no special case.
        y = arc * np.sinc(angle / np.pi)
        z = curvature / 2 * (arc * np.sinc(angle / (2 * np.pi))) ** 2
        inward = np.stack([0 * x, -curvature * y, 1 - curvature * self.ovality * z], axis=-1)
        return np.stack([x, y, z], axis=-1), inward / np.linalg.norm(inward, axis=-1, keepdims=True)

    def triangles(self, half_length_mm: float, half_arc_mm: float) -> Floats:
        """A mesh of shape (n, 3, 3), with its normals outwards."""
        x = np.linspace(-half_length_mm, half_length_mm, round(half_length_mm / 2) + 2)
        arc = np.linspace(-half_arc_mm, half_arc_mm, round(half_arc_mm) + 2)
        points = self.surface(x[:, None], arc)[0]
        a, b, c, d = points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
