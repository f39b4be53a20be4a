"""How well warped sweeps agree: LNCC on planes through their overlap (section 3.2.2)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.arrays import Array, Floats
from ..core.machine import worker_pool
from .layout import Layout, thinned
from .lncc_kernel import CELL, lncc_of_planes
from .locating import locate
from .scan_lines import resampled
from .warp import Warp

# Tissue may rise this share of the frame's depth above the face, and still be compared.
_HEADROOM = 0.3
_SCOUT_PLANES, _SCOUT_PIXELS = 60, 32
# Less than this share of a frame is no overlap.
_LEAST_SHARE = 0.04
# Sweeps that cross at a wider angle see too little of the same planes.
_LEAST_COSINE = 0.5
# Patches whose contrast is below this share of the images' count for little.
_FLAT_CONTRAST = 0.1
_CONTRAST_FRAMES = 32
# Fewer samples than this are not worth waking a thread for.
_SAMPLES_PER_TASK = 30_000


@dataclass(frozen=True, eq=False)
class Overlap:
    """The frames of sweep `one` that meet sweep `other`, and from where to where across them."""

    one: int
    other: int
    frames: Array
    across_mm: tuple[float, float]


def find_overlaps(layout: Layout, reach_mm: float) -> list[Overlap]:
    overlaps = []
    pitch_mm = float(layout.size_mm.max()) / _SCOUT_PIXELS
    for one, other in itertools.combinations(range(len(layout.slices)), 2):
        frames = thinned(layout.frames_of(one), _SCOUT_PLANES)
        across_mm, points = _raster(layout, frames, None, pitch_mm)
        places = [_places(layout, sweep, points, reach_mm) for sweep in (one, other)]
        in_one, in_other = (((p[..., 1:] >= 0) & (p[..., 1:] <= 1)).all(axis=-1) for p in places)
        normals = layout.axes[places[1][..., 0].astype(int), 2]
        facing = abs(np.einsum("prci,pi->prc", normals, layout.axes[frames, 2])) > _LEAST_COSINE
        shared = in_one & in_other & facing
        meets = shared.sum(axis=(1, 2)) > _LEAST_SHARE * in_one.sum(axis=(1, 2))
        if meets.any():
            reached = across_mm[shared[meets].any(axis=(0, 1))]
            span = (reached.min() - pitch_mm, reached.max() + pitch_mm)
            overlaps.append(Overlap(one, other, frames[meets], span))
    return overlaps


class Comparison:
    """The overlaps at one resolution. The warp stays in the plane, so points are located once."""

    def __init__(
        self,
        layout: Layout,
        rasters: Array,
        overlaps: Sequence[Overlap],
        pixel_mm: float,
        planes: int,
        reach_mm: float,
    ) -> None:
        self._layout = layout
        self._pairs: list[tuple[Overlap, Array]] = []
        for overlap in overlaps:
            count = min(max(planes // len(overlaps), 1), len(overlap.frames))
            spread = (np.arange(count) + 0.5) * len(overlap.frames) / count
            frames = overlap.frames[spread.astype(int)]
            _, points = _raster(layout, frames, overlap.across_mm, pixel_mm)
            both = [_places(layout, s, points, reach_mm) for s in (overlap.one, overlap.other)]
            places = np.concatenate(both, axis=-1)
            lines, heights = places[..., 1::3], places[..., 2::3]
            # No warp brings these points into both sweeps, so the kernel is told to skip them.
            lines[((lines < 0) | (lines > 1) | (heights < 0)).any(axis=-1)] = -1
            self._pairs.append((overlap, places.swapaxes(2, 3).copy()))
        self.frames: Array = np.unique(
            np.concatenate([np.unique(places[:, :, ::3]) for _, places in self._pairs])
        ).astype(np.int64)

        width_mm, depth_mm = layout.size_mm
        # Twice as fine as the planes, so that interpolation blurs every warp alike.
        shape = tuple(max(round(2 * side / pixel_mm), 4) for side in (depth_mm, width_mm))
        self._rasters = np.zeros((len(layout), *shape), np.float32)
        for frame in self.frames:
            fine = resampled(rasters[frame].astype(np.float32), shape)
            self._rasters[frame] = cv2.GaussianBlur(fine, (0, 0), 1.4)
        sample = self._rasters[thinned(self.frames, _CONTRAST_FRAMES)]
        self._floor = float(_FLAT_CONTRAST * sample.std()) ** 2 + 1e-6

    def per_plane(self, warp: Warp, threads: int) -> Floats:
        """Each plane's summed LNCC, and the count of patches in it."""
        tasks = []
        for overlap, places in self._pairs:
            size = -(-_SAMPLES_PER_TASK // places[0, :, 0].size)
            tasks += [(overlap, places[at : at + size]) for at in range(0, len(places), size)]

        def compare(task: tuple[Overlap, Array]) -> Floats:
            overlap, places = task
            sums = np.empty((len(places), 2))
            frames = self._rasters, warp, self._layout.shown
            lncc_of_planes(*frames, overlap.one, overlap.other, places, self._floor, sums)
            return sums

        is_small = threads == 1 or len(tasks) <= len(self._pairs)
        return np.concatenate(list((map if is_small else worker_pool(threads).map)(compare, tasks)))


def mean_lncc(per_plane: Floats) -> float:
    total, patches = per_plane.sum(axis=0)
    return float(total / max(patches, 1.0))


def _raster(
    layout: Layout, frames: Array, span_mm: tuple[float, float] | None, pitch_mm: float
) -> tuple[Floats, Floats]:
    """Points over each frame's plane, shape (frames, rows, columns, 3), and the columns' places."""
    lines, lengths = layout.flat_lines[frames], layout.lengths_mm[frames, :, None]
    tops, bottoms = lines[..., :2], lines[..., :2] - lines[..., 2:] * lengths
    left, right = span_mm or (bottoms[..., 0].min(), bottoms[..., 0].max())
    top = max(tops[..., 1].max(), _HEADROOM * lengths.max())
    across, up = (
        low + pitch_mm * np.arange(CELL * max(np.ceil((high - low) / pitch_mm / CELL), 3))
        for low, high in ((left, right), (bottoms[..., 1].min(), top))
    )
    axes = layout.axes[frames, None, None]
    in_plane = across[:, None] * axes[..., 0, :] + up[:, None, None] * axes[..., 1, :]
    return across, layout.origins_mm[frames, None, None] + in_plane


def _places(layout: Layout, sweep: int, points: Floats, reach_mm: float) -> Array:
    places = np.empty(points.shape, np.float32)
    first, last = layout.starts[sweep], layout.starts[sweep + 1] - 1
    locate(layout.table, first, last, reach_mm, points.reshape(-1, 3), places.reshape(-1, 3))
    return places
