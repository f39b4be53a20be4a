"""Truncated ellipsoid Gaussian kernels that follow the beam.

Spreading each pixel over its ellipsoid (Solberg) and gathering at each voxel (Hennersperger) are
the same sum, so one kernel serves both. They differ in how the beam sizes the ellipsoid.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.geometry import split_pixel_scale
from ...core.settings import setting
from ...core.sweep import Placement
from ..beam import Beam
from ..bricks.backward import CELL_BYTES
from ..bricks.engine import BrickCompounder, BrickKernel
from ..bricks.schedule import Schedule, reach_around_planes
from ..bricks.work import Work
from ..job import Job
from .gaussian_kernel import DEPTH_STEP_MM, gather_bricks
from .gaussian_vectors import CUT_SIGMAS, LANES


@dataclass(frozen=True)
class EllipsoidCompounder(BrickCompounder):
    scale: float = setting(1.0, "Multiplies the kernel's size.", low=0.1, high=20)
    least_sigma: float = setting(
        0.5, "The kernel's smallest standard deviation.", unit="voxels", low=0.1, high=5
    )

    modes = ("mean",)

    @abstractmethod
    def beam_sigmas_mm(self, beam: Beam, depths_mm: Floats) -> Floats: ...

    def sigmas_mm(self, job: Job) -> Floats:
        """Lateral, axial and elevation, at each DEPTH_STEP_MM down to the deepest pixel."""
        deepest_mm = max(map(_deepest_mm, job.sweep.placements))
        depths_mm = np.arange(0, deepest_mm + 2 * DEPTH_STEP_MM, DEPTH_STEP_MM)
        sigmas_mm = self.scale * self.beam_sigmas_mm(job.beam, depths_mm)
        return np.maximum(sigmas_mm, self.least_sigma * max(job.grid.spacing_mm))

    def reach_voxels(self, job: Job) -> Floats:
        lateral, axial, elevation = CUT_SIGMAS * self.sigmas_mm(job).max(axis=0)
        return reach_around_planes(job, elevation, max(lateral, axial))

    def kernel(self, job: Job, schedule: Schedule) -> BrickKernel:
        return _EllipsoidKernel(job, self.sigmas_mm(job))


class Gaussian(EllipsoidCompounder):
    """Solberg's kernel: a standard deviation is a sixth of the beam's main lobe."""

    def beam_sigmas_mm(self, beam: Beam, depths_mm: Floats) -> Floats:
        return beam.main_lobes_mm(depths_mm) / 6


class NormalisedConvolution(EllipsoidCompounder):
    """Hennersperger's backward method: the ellipsoid's semi-axes are the beam's resolution."""

    def beam_sigmas_mm(self, beam: Beam, depths_mm: Floats) -> Floats:
        return beam.resolutions_mm(depths_mm) / CUT_SIGMAS


def _deepest_mm(placement: Placement) -> float:
    corners = placement.corners_mm
    return float(np.linalg.norm(corners[3] - corners[0]))


def frame_geometry(placement: Placement) -> Floats:
    """Spacing x and y, shear, whether it is a fan, the beam's origin in pixels, and skin radius."""
    _, (spacing_x, spacing_y), shear = split_pixel_scale(placement.pixel_to_reference)
    region = placement.info.region
    origin, radius_mm = np.array([0.0, placement.bounds[1]]), 0.0
    if region.is_fan:
        origin = np.subtract(region.fan_origin_px, placement.info.offset_px)
        radius_mm = region.fan_radii_px[0] * spacing_y
    return np.array([spacing_x, spacing_y, shear, region.is_fan, *origin, radius_mm])


class _EllipsoidKernel(BrickKernel):
    cell_bytes = CELL_BYTES

    def __init__(self, job: Job, sigmas_mm: Floats) -> None:
        self._certainty = job.certainty
        # With this peak, one pixel's weights add up to about 1, as in the other methods.
        peaks = np.prod(job.grid.spacing_mm) / (2 * np.pi) ** 1.5 / sigmas_mm.prod(axis=1)
        self._profile = np.column_stack([sigmas_mm, 1 / sigmas_mm, peaks])

    def prepare(self, placement: Placement, pixels: Array) -> Sequence[Array]:
        images = [pixels, self._certainty.of(placement, pixels)]
        if pixels.shape[1] < LANES:
            images = [np.pad(image, ((0, 0), (0, LANES))) for image in images]
        return *images, np.append(frame_geometry(placement), placement.weight)[None]

    def paste(self, work: Work, scratch_address: int) -> None:
        gather_bricks(work, scratch_address, self._profile)
