"""The decompression stage: sweeps in; their correction, slices and one volume out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.capacity import allowed_memory_bytes, require_grid_fit
from ..core.errors import SettingError
from ..core.force import ProbeForce
from ..core.grid import Grid
from ..core.machine import usable_cores
from ..core.plane import Plane
from ..core.stitched import NOT_FOR_MEASUREMENT, Correction
from ..core.sweep import Sweep
from ..core.volume import Volume
from .correcting import Corrector
from .gathering import gather
from .layout import Layout
from .scan_lines import resampled
from .settings import DecompressionSettings
from .trajectory import widest_angle_deg
from .warp import Warp
from .warped_sweeps import WarpedSweeps

_WIDEST_ANGLE_DEG = 45.0
# A cross-section leaves this share of the frames' depth free for the skin to rise into.
_HEADROOM = 0.3
_BYTES_PER_VOXEL = 6


class Stitcher:
    """Sweeps are numbered as they were given. `forces` are stamped on the images' clock."""

    def __init__(
        self,
        sweeps: Sequence[Sweep],
        settings: DecompressionSettings,
        *,
        skin: Floats | None = None,
        forces: Sequence[ProbeForce] = (),
        threads: int = 0,
    ) -> None:
        self._settings, self._threads = settings, threads or usable_cores()
        self._gathered = gathered = gather(sweeps, settings)
        self._layout = Layout(gathered.sweeps)
        self._corrector = Corrector(gathered, self._layout, settings, skin, forces, self._threads)
        self._has_mesh = skin is not None
        self._warped: tuple[Correction, Warp] | None = None
        self._notes: tuple[str, ...] = ()
        angle_deg = widest_angle_deg([frame for sweep in gathered.sweeps for frame in sweep])
        if angle_deg > _WIDEST_ANGLE_DEG:
            self._notes = (
                f"Frames differ by up to {angle_deg:.0f} degrees. Beyond {_WIDEST_ANGLE_DEG:.0f}, "
                "the skin's shape and the stitching are unreliable.",
            )

    @property
    def uncorrected(self) -> Correction:
        nothing = (np.nan,) * len(self._gathered.sweeps)
        stamps_ns = self._layout.stamps_ns[self._layout.starts[self._gathered.given_order]]
        return Correction(tuple(stamps_ns.tolist()), nothing, nothing, notes=self._notes)

    def fit(
        self,
        displacement_mm: Sequence[float] | None = None,
        stiffness: Sequence[float] | None = None,
    ) -> Correction:
        """None takes the setting, and () fits. Similarities are measured if anything is fitted."""
        settings, order = self._settings, self._gathered.given_order
        if not settings.correct:
            return self.uncorrected
        displacement_mm = settings.displacement_mm if displacement_mm is None else displacement_mm
        stiffness = settings.stiffness if stiffness is None else stiffness
        if self._has_mesh and len(displacement_mm):
            raise SettingError("A skin mesh decides the displacement. Leave one of them out.")
        displacements_mm, stiffnesses, notes = self._corrector.decide(
            self._per_sweep("displacement_mm", displacement_mm),
            self._per_sweep("stiffness", stiffness),
        )
        correction = replace(
            self.uncorrected,
            displacements_mm=tuple(displacements_mm[order].tolist()),
            stiffnesses=tuple(stiffnesses[order].tolist()),
            notes=(*self._notes, *notes),
        )
        if len(displacement_mm) and len(stiffness):
            return correction
        before, after = (
            self._corrector.similarity(self._warp(each)) for each in (self.uncorrected, correction)
        )
        return replace(correction, similarity=after, similarity_uncorrected=before)

    def grid(
        self,
        correction: Correction,
        spacing_mm: Sequence[float],
        origin_mm: Sequence[float] = (),
        size: Sequence[int] = (),
    ) -> Grid:
        outline_mm = self._layout.outline_mm(self._warp(correction).gaps)
        grid = Grid.around(outline_mm, np.broadcast_to(spacing_mm, 3).tolist(), origin_mm)
        return replace(grid, size=tuple(size)) if len(size) else grid

    def volume(
        self,
        correction: Correction,
        grid: Grid,
        *,
        only: int | None = None,
        max_memory_gb: float = 0,
    ) -> Volume:
        """All sweeps stitched, or `only` one."""
        require_grid_fit(
            grid,
            allowed_memory_bytes(max_memory_gb),
            lambda grid, memory_bytes: grid.voxel_count * _BYTES_PER_VOXEL <= memory_bytes,
        )
        volume = self._sweeps(correction, only, min(grid.spacing_mm)).volume(grid)
        if not volume.bricks:
            raise SettingError("No pixel falls inside the volume. Check origin_mm and size.")
        return replace(
            volume,
            frame_id=self._gathered.frame_id,
            stamp_ns=min(correction.sweeps_ns),
            frames_used=len(self._layout),
            dropped=self._gathered.dropped,
            notice=NOT_FOR_MEASUREMENT if correction.decompressed else "",
        )

    def cross_section(self, position: float = 0.5, shape: tuple[int, int] = (540, 960)) -> Plane:
        """A plane across all sweeps, with the skin at the top. `position` runs from 0 to 1."""
        layout = self._layout
        normals = layout.axes[:, 2]
        normal = (normals * np.where(normals @ normals[0] < 0, -1, 1)[:, None]).sum(axis=0)
        normal /= np.linalg.norm(normal)
        # The first frame settles it where sweeps go all the way round.
        down = -layout.axes[:, 1].mean(axis=0) - 0.01 * layout.axes[0, 1]
        across = np.cross(down, normal)
        across /= np.linalg.norm(across)
        axes = np.column_stack([across, np.cross(normal, across), normal])
        stations = layout.origins_mm @ normal
        outline = layout.outline_mm(np.minimum(_HEADROOM, layout.room)[:, None]) @ axes[:, :2]
        low, high = outline.min(axis=0), outline.max(axis=0)
        pixels = np.subtract(shape[::-1], 1)
        spacing_mm = float(((high - low) / pixels).max())
        corner = (low + high - pixels * spacing_mm) / 2
        pose = np.eye(4)
        pose[:3, :3] = axes
        pose[:3, 3] = axes @ [*corner, stations.min() + position * np.ptp(stations)]
        return Plane(pose, spacing_mm, shape)

    def slice(self, correction: Correction, plane: Plane) -> Floats:
        """NaN where no sweep reaches."""
        return self._sweeps(correction, None).slice(plane)

    def layers(self, correction: Correction, plane: Plane) -> Floats:
        """Each sweep's own slice."""
        sweeps = range(len(correction.sweeps_ns))
        return np.array([self._sweeps(correction, sweep).slice(plane) for sweep in sweeps])

    def _per_sweep(self, name: str, values: Sequence[float]) -> Floats:
        count = len(self._gathered.sweeps)
        if len(values) not in (0, 1, count):
            raise SettingError(
                f"{name} has {len(values)} values, but there are {count} sweeps. Give one value, "
                "or one for each."
            )
        ordered = np.empty(count)
        ordered[self._gathered.given_order] = values if len(values) else np.nan
        return ordered

    def _warp(self, correction: Correction) -> Warp:
        if (warped := self._warped) is None or warped[0] is not correction:
            parameters = (
                self._per_sweep("A correction", values)
                for values in (correction.displacements_mm, correction.stiffnesses)
            )
            self._warped = warped = correction, self._corrector.warp(*parameters)
        return warped[1]

    def _sweeps(
        self, correction: Correction, only: int | None, voxel_mm: float = 0
    ) -> WarpedSweeps:
        rasters, gathered = self._gathered.rasters, self._gathered
        if voxel_mm:
            # Averaged down first, since a voxel that picked one pixel would keep all its speckle.
            wanted = np.ceil(self._layout.size_mm[::-1] / voxel_mm).astype(int) + 1
            shape = tuple(np.minimum(wanted, rasters.shape[1:]).tolist())
            rasters = np.array([resampled(raster, shape) for raster in rasters])
        sweeps = range(len(gathered.sweeps)) if only is None else [gathered.given_order[only]]
        warp, widest_gap_mm = self._warp(correction), self._settings.widest_gap_mm
        return WarpedSweeps(self._layout, rasters, warp, sweeps, widest_gap_mm, self._threads)
