"""A preview volume that grows to hold whatever is added to it."""

import math

import numpy as np

from ...core.arrays import Array, Floats
from ...core.grid import Grid
from ...core.images import require_bit_depth
from ...core.sweep import Placement
from ..certainty import Certainty
from ..settings import MODES
from .paste_kernel import paste_blocks

MOST_VOXELS = 2**24
# Along a voxel's side. Finer pixels are averaged before they are spread.
_SAMPLES_PER_VOXEL = 1.5


class GrowingVolume:
    """Trilinear compounding onto multiples of the spacing, so that growing moves no voxel."""

    def __init__(self, spacing_mm: tuple[float, ...], mode: str, certainty: Certainty) -> None:
        self._spacing_mm, self._mode, self._certainty = spacing_mm, MODES.index(mode), certainty
        # Voxel numbers along x, y and z.
        self._first = self._end = np.zeros(3)
        # Greys and weights, first exact and then as they are published.
        self._layers: list[Array] = []

    @property
    def grid(self) -> Grid:
        origin_mm = tuple((self._first * self._spacing_mm).tolist())
        return Grid(origin_mm, self._spacing_mm, self.voxels.shape[::-1])

    @property
    def voxels(self) -> Array:
        return self._layers[2]

    @property
    def weight_levels(self) -> Array:
        """Each voxel's weight, rounded up and capped at 255."""
        return self._layers[3]

    def add(self, placement: Placement, pixels: Array) -> bool:
        """False if the frame would make the preview too large."""
        if not self._make_room(placement.corners_mm / self._spacing_mm, pixels):
            return False
        require_bit_depth(pixels, self.voxels.dtype)
        pixel_to_voxel = placement.pixel_to_reference[:3] / np.array(self._spacing_mm)[:, None]
        pixel_to_voxel[:, 3] -= self._first
        longest_step = max(math.hypot(*step) for step in pixel_to_voxel[:, :2].T.tolist())
        side = int(min(max(1 / (_SAMPLES_PER_VOXEL * longest_step), 1), max(pixels.shape)))
        certainty = self._certainty.of(placement, pixels)
        values, weights, voxels, levels = self._layers
        layers = values, weights, voxels, levels
        paste_blocks(pixels, certainty, placement.bounds, side, pixel_to_voxel, self._mode, layers)
        return True

    def _make_room(self, corners: Floats, pixels: Array) -> bool:
        # The margin keeps a corner that lies on a voxel inside, however it is rounded.
        first = np.floor(corners.min(axis=0) - 1e-6)
        end = np.floor(corners.max(axis=0) + 1e-6) + 2
        if self._layers:
            if (first >= self._first).all() and (end <= self._end).all():
                return True
            first, end = np.minimum(first, self._first), np.maximum(end, self._end)
        if np.prod(end - first) > MOST_VOXELS:
            return False
        if self._layers:
            padding = np.stack([self._first - first, end - self._end], axis=1)[::-1].astype(int)
            self._layers = [np.pad(layer, padding) for layer in self._layers]
        else:
            shape = (end - first)[::-1].astype(int)
            dtypes = np.float32, np.float32, pixels.dtype, np.uint8
            self._layers = [np.zeros(shape, dtype) for dtype in dtypes]
        self._first, self._end = first, end
        return True
