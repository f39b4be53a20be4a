"""Slices and volumes of warped sweeps."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.grid import Grid
from ..core.machine import worker_pool
from ..core.plane import Plane
from ..core.volume import BRICK, Volume
from .layout import Layout
from .stitch_kernel import stitch_rows
from .warp import Warp

_TASKS_PER_THREAD = 6
# A plane is flat, so on a slice a sweep's last frame needs some thickness of its own.
_SLICE_REACH_MM = 0.25


class WarpedSweeps:
    """`rasters` holds each frame of `layout` as scan lines. `sweeps` are those to show."""

    def __init__(
        self,
        layout: Layout,
        rasters: Array,
        warp: Warp,
        sweeps: Sequence[int],
        widest_gap_mm: float,
        threads: int,
    ) -> None:
        self._layout, self._rasters, self._warp = layout, rasters, warp
        self._sweeps, self._widest_gap_mm, self._threads = np.array(sweeps), widest_gap_mm, threads

    def slice(self, plane: Plane) -> Floats:
        starts = plane.pose[:3, 3] + np.arange(plane.shape[0])[:, None] * (
            plane.pose[:3, 1] * plane.spacing_mm
        )
        step = plane.pose[:3, 0] * plane.spacing_mm
        boxes = self._boxes(_SLICE_REACH_MM)
        return self._rows(boxes, starts, step, plane.shape[1], _SLICE_REACH_MM)

    def volume(self, grid: Grid) -> Volume:
        volume = Volume(grid, self._rasters.dtype)
        reach_mm = max(grid.spacing_mm) / 2
        boxes, step = self._boxes(reach_mm), np.array([grid.spacing_mm[0], 0.0, 0.0])
        depth, rows, columns = grid.shape
        for z, y in itertools.product(range(0, depth, BRICK), range(0, rows, 4 * BRICK)):
            slab_z, slab_y = np.mgrid[z : min(z + BRICK, depth), y : min(y + 4 * BRICK, rows)]
            indices = np.column_stack([np.zeros(slab_y.size), slab_y.ravel(), slab_z.ravel()])
            greys = self._rows(
                boxes, grid.origin_mm + indices * grid.spacing_mm, step, columns, reach_mm
            ).reshape(*slab_z.shape, columns)
            seen = ~np.isnan(greys)
            voxels = np.where(seen, greys + 0.5, 0).astype(volume.dtype)
            volume.write((z, y, 0), voxels, seen.astype(np.float32), seen)
        return volume

    def _boxes(self, margin_mm: float) -> Floats:
        """A box around each sweep, along its own axes, as three affine forms from 0 to 1."""
        boxes = []
        for frames in self._layout.slices:
            axes = self._layout.axes[(frames.start + frames.stop) // 2]
            along = axes @ self._layout.outline_mm(self._warp.gaps, frames).T
            # The outline is sampled, and the skin may bulge between its points.
            low, high = along.min(axis=1) - margin_mm - 0.5, along.max(axis=1) + margin_mm + 0.5
            boxes.append(np.column_stack([axes, -low]) / (high - low)[:, None])
        return np.array(boxes)

    def _rows(
        self, boxes: Floats, starts: Floats, step: Floats, columns: int, reach_mm: float
    ) -> Array:
        layout, out = self._layout, np.empty((len(starts), columns), np.float32)
        frames = self._rasters, layout.table, layout.shown, self._warp, layout.starts, boxes
        limits = reach_mm, self._widest_gap_mm
        size = -(-len(starts) // (_TASKS_PER_THREAD * self._threads))

        def stitch(first: int) -> None:
            rows = slice(first, first + size)
            stitch_rows(*frames, self._sweeps, starts[rows], step, limits, out[rows])

        list(worker_pool(self._threads).map(stitch, range(0, len(starts), size)))
        return out
