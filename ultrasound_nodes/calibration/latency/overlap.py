"""How well the passes of a scan agree in a coarse volume, at any trial lag."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Floats
from ...core.calibration import Calibration
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.geometry import pixel_scale_matrix, rigid_matrix, rotation_about
from ...core.images import ImageInfo
from .cells import Cells, clip_size_px, empty_region
from .overlap_kernel import overlap_moments
from .probe_path import ProbePath
from .stroke import Stroke

# The grid is askew to the images, or evenly spaced frames would beat with its planes.
_SKEW = rigid_matrix((0, 0, 0), rotation_about((0.09, 0.13, 0.07)))[:3, :3]
_MOST_CELLS = 2500
_MOST_VOXELS = 4e6
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class ScanGeometry:
    """Where the images' pixels lie on the probe."""

    def __init__(self, infos: Sequence[ImageInfo], calibration: Calibration) -> None:
        self._calibration = calibration
        self.image_to_probe = calibration.image_in_probe.matrix
        usable = [i for i in infos if min(self.spacing_mm(i)) > 0 and min(clip_size_px(i)) > 0]
        if not any(min(self.spacing_mm(info)) > 0 for info in infos):
            raise CalibrationError(
                "The images have no pixel spacing. Set us_image.pixel_spacing_mm, or give an "
                "image_to_probe matrix that includes it."
            )
        if not usable:
            raise empty_region()
        info = usable[len(usable) // 2]
        left, top, right, bottom = info.region.bounds(info.shape, info.offset_px)
        corners = np.array([(x, y) for y in (top, bottom) for x in (left, right)]) + info.offset_px
        # Rows of x, y and 1 in the image, and of x, y and z on the probe.
        self.corners = np.column_stack([self.to_mm(info, corners), np.ones(4)])
        self.corners_on_probe_mm = self.corners @ self.image_to_probe[:3, [0, 1, 3]].T
        self.area_mm2 = float(np.prod(np.multiply(clip_size_px(info), self.spacing_mm(info))))

    def spacing_mm(self, info: ImageInfo) -> tuple[float, ...]:
        stated = self._calibration
        return stated.pixel_spacing_mm if stated.has_spacing else info.pixel_spacing_mm

    def to_mm(self, info: ImageInfo, points_px: Floats) -> Floats:
        scale = pixel_scale_matrix(self.spacing_mm(info), self._calibration.shear)
        return np.einsum("ij,nj->ni", scale[:2, :2], points_px)

    def voxel_mm(self, path: ProbePath, smallest_mm: float) -> float:
        """Wide enough to span the gap between frames, or the lag would snap frame onto frame."""
        period_s = np.median(np.diff(path.image_times_s))
        before, after = (path.at(path.times_s + t) @ self.image_to_probe for t in (0, period_s))
        moves = (after - before)[:, :, [0, 1, 3]] @ self.corners.mean(axis=0)
        gaps_mm = np.nan_to_num(abs((moves * before[:, :, 2]).sum(axis=1)))
        return float(max(smallest_mm, np.quantile(gaps_mm, 0.8), self._finest_mm))

    @property
    def _finest_mm(self) -> float:
        return (self.area_mm2 / _MOST_CELLS) ** 0.5

    def samples(self, info: ImageInfo, pixels: Array, cell_mm: float) -> Array:
        """Rows of x and y in millimetres and the mean grey, for cells of about `cell_mm`."""
        if not min(self.spacing_mm(info)) > 0:
            return np.empty((0, 3), np.float32)
        width, height = (max(round(cell_mm / spacing), 1) for spacing in self.spacing_mm(info))
        cells = Cells.of(info, (width, height))
        columns = [self.to_mm(info, cells.centres_px), cells.means(pixels)[cells.inside]]
        return np.column_stack(columns).astype(np.float32)


class Overlap:
    """The search's Moments, at one voxel size."""

    def __init__(
        self, frames: Sequence[Array], voxel_mm: float, geometry: ScanGeometry, stroke: Stroke
    ) -> None:
        self._samples = np.concatenate(frames)
        if not len(self._samples):
            raise empty_region()
        self._starts = np.cumsum([0, *map(len, frames)])
        self._voxel_mm, self._geometry, self._stroke = voxel_mm, geometry, stroke

    @classmethod
    def at_sizes(
        cls, sizes_mm: Sequence[float], capture: Capture, geometry: ScanGeometry, stroke: Stroke
    ) -> list["Overlap"]:
        """Reads the pixels once."""
        frames = [[geometry.samples(*image, mm) for mm in sizes_mm] for image in capture.images()]
        levels = zip(zip(*frames, strict=True), sizes_mm, strict=True)
        return [cls(level, mm, geometry, stroke) for level, mm in levels]

    def shuffled(self) -> "Overlap":
        """With the images out of order: what still agrees is fixed in the image, not the scene."""
        frames = np.split(self._samples, self._starts[1:-1])
        order = np.argsort(np.arange(len(frames)) ** 2 * _GOLDEN_RATIO % 1, kind="stable")
        return Overlap([frames[n] for n in order], self._voxel_mm, self._geometry, self._stroke)

    def __call__(self, shifts_s: Floats, also_s: Sequence[float] = ()) -> Floats:
        path = self._stroke.path
        poses = np.array([path.at(path.image_times_s + shift) for shift in shifts_s])
        images = poses @ self._geometry.image_to_probe
        # Weighing by speed makes each pass count alike in every voxel, and a pause for nothing.
        headings = np.nan_to_num(self._stroke.velocity_mm_s(path.image_times_s + shifts_s.mean()))
        headings = np.clip(headings / self._stroke.brisk_speed_mm_s, -2, 2)
        headings[~path.images_with_poses([*shifts_s, *also_s])] = 0
        if not headings.min() < 0 < headings.max():
            return np.zeros((len(shifts_s), len(headings), 6))
        to_voxels, size = self._gridded(images, np.flatnonzero(headings))
        return np.array(
            [overlap_moments(self._samples, self._starts, m, headings, size) for m in to_voxels]
        )

    def _gridded(self, images: Floats, used: Array) -> tuple[Floats, Array]:
        """Each image's matrix into a grid that holds the used ones, and the grid's size."""
        axes = _SKEW @ np.median(images[0, used, :, :3], axis=0).T
        axes = np.linalg.qr(axes.T)[0].T
        planes = axes @ images[..., [0, 1, 3]]
        corners = planes[:, used] @ self._geometry.corners.T
        # Quantiles, so that a glitch of the tracker does not stretch the grid.
        low = np.quantile(corners.min(axis=3), 0.02, axis=(0, 1)) - 2 * self._voxel_mm
        high = np.quantile(corners.max(axis=3), 0.98, axis=(0, 1)) + 2 * self._voxel_mm
        voxel_mm = max(self._voxel_mm, (np.prod(high - low) / _MOST_VOXELS) ** (1 / 3))
        planes[..., 2] -= low
        size = np.ceil((high - low) / voxel_mm).astype(np.int64) + 1
        return np.ascontiguousarray(planes / voxel_mm), size
