"""A plane to cut a slice on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .errors import SettingError
from .images import LONGEST_SIDE_PX


@dataclass(frozen=True, eq=False)
class Plane:
    """A raster in space. `pose` is the rigid 4x4 from its own millimetres to the reference."""

    pose: Floats
    spacing_mm: float
    shape: tuple[int, int]

    @classmethod
    def through(
        cls,
        point_mm: Sequence[float],
        normal: Sequence[float],
        covering_mm: Floats,
        spacing_mm: float,
    ) -> "Plane":
        """The plane that is large enough for the points `covering_mm`, seen along its normal.

        Rows run as nearly along x as they can, and along y in a plane that faces x.
        """
        if not np.linalg.norm(normal) > 0 or not np.isfinite([*point_mm, *normal]).all():
            raise SettingError("A plane needs a point, and a normal that is not zero.")
        facing = np.divide(normal, np.linalg.norm(normal))
        across = np.eye(3)[int(abs(facing).argmax() == 0)]
        across -= facing * (across @ facing)
        across /= np.linalg.norm(across)
        down = np.cross(facing, across)
        down *= np.sign(down[abs(down).argmax()])
        axes = np.column_stack([across, down, np.cross(across, down)])
        flat = (covering_mm - point_mm) @ axes[:, :2]
        pose = np.eye(4)
        pose[:3] = np.column_stack([axes, point_mm + axes[:, :2] @ flat.min(axis=0)])
        width, height = (np.ptp(flat, axis=0) / spacing_mm + 1.5).astype(int).tolist()
        if max(width, height) > LONGEST_SIDE_PX // 4:
            raise SettingError(f"The slice would be {width} x {height}. Use a coarser spacing.")
        return cls(pose, spacing_mm, (height, width))

    def points_mm(self) -> Floats:
        """Each pixel's place, shape (rows, columns, 3)."""
        rows, columns = np.indices(self.shape)[..., None] * self.spacing_mm
        return columns * self.pose[:3, 0] + rows * self.pose[:3, 1] + self.pose[:3, 3]
