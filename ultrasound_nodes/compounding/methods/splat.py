"""What nearest and trilinear share: both walk the pixels and add each to the voxels near it."""

import functools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...core.arrays import Array, Floats
from ...core.region import Region, region_mask
from ...core.sweep import Placement
from ..bricks.engine import BrickCompounder, BrickKernel
from ..bricks.schedule import Schedule
from ..bricks.work import Work
from ..certainty import FULL
from ..job import Job
from ..settings import MODES
from . import splat_cells
from .splat_kernel import new_buffers, splat_bricks
from .splat_layout import LANES, Style


class SplatCompounder(BrickCompounder):
    spreads: ClassVar[bool]

    def reach_voxels(self, job: Job) -> Floats:
        return np.array(1.0 if self.spreads else 0.5)

    def kernel(self, job: Job, schedule: Schedule) -> BrickKernel:
        placements = job.sweep.placements
        weighted = not all(p.weight == 1 and job.certainty.is_uniform(p) for p in placements)
        fits_packed = _most_pixels_per_voxel(schedule) < splat_cells.PACKED_CAPACITY
        packed = fits_packed and not (self.spreads or weighted)
        return _SplatKernel(job, (self.spreads, packed, MODES.index(job.mode), weighted))


class _SplatKernel(BrickKernel):
    def __init__(self, job: Job, style: Style) -> None:
        self._certainty, self._style = job.certainty, style
        self.cell_bytes = 8 * (splat_cells.PACKED_CELLS if style[1] else splat_cells.WIDE_CELLS)

    def prepare(self, placement: Placement, pixels: Array) -> Sequence[Array]:
        info = placement.info
        spans = _row_spans(info.region, info.shape, info.offset_px)
        scale = np.array([[placement.weight / FULL]])
        certainty = self._certainty.of(placement, pixels)
        if pixels.shape[1] < LANES:
            pixels = np.pad(pixels, ((0, 0), (0, LANES)))
        last_row = np.zeros((1, pixels.shape[1] + LANES), pixels.dtype)
        last_row[0, :-LANES] = pixels[-1]
        return pixels, last_row, spans, certainty, scale

    def paste(self, work: Work, scratch_address: int) -> None:
        splat_bricks(work, scratch_address, new_buffers(packed=self._style[1]), self._style)


def _most_pixels_per_voxel(schedule: Schedule) -> float:
    columns_and_rows = abs(schedule.voxel_to_pixel[:, :2, :3]).sum(axis=2) + 1
    return float(columns_and_rows.prod(axis=1).max() * schedule.frames_per_brick.max())


@functools.lru_cache(maxsize=16)
def _row_spans(region: Region, shape: tuple[int, ...], offset: tuple[int, ...]) -> Array:
    """Per image row, the start and end of each run of valid pixels; unused runs are 0, 0."""
    edges = np.diff(region_mask(region, shape, offset), axis=1, prepend=False, append=False)
    rows, columns = np.nonzero(edges)
    place_in_row = np.arange(len(rows)) - np.searchsorted(rows, rows)
    spans = np.zeros((shape[0], place_in_row.max(initial=1) + 1), np.int32)
    spans[rows, place_in_row] = columns
    return spans
