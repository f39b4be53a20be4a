"""A preview volume that grows to hold whatever is added to it."""

import numpy as np

from ...core.arrays import Array, Floats
from ...core.grid import Grid
from ...core.volume import Volume

MOST_VOXELS = 2**24


class GrowingVolume:
    """Its voxels lie on multiples of the spacing, so growing moves none of them."""

    def __init__(self, spacing_mm: tuple[float, ...], mode: str) -> None:
        self._spacing_mm, self._mode = spacing_mm, mode
        self._first = np.zeros(3, np.int64)
        self._values = np.zeros((0, 0, 0), np.float32)
        self._weights = self._values
        self._dtype: np.dtype[np.generic] = np.dtype(np.uint8)

    def grid_around(self, points_mm: Floats) -> Grid | None:
        """A grid to compound a part on; None if the part would make the preview too large."""
        first = np.floor(points_mm.min(axis=0) / self._spacing_mm)
        end = np.ceil(points_mm.max(axis=0) / self._spacing_mm) + 1
        low, high = self._united(first[::-1], end[::-1])
        if np.prod(high - low, dtype=float) > MOST_VOXELS:
            return None
        origin_mm = tuple((first * self._spacing_mm).tolist())
        return Grid(origin_mm, self._spacing_mm, tuple((end - first).astype(int).tolist()))

    def add(self, part: Volume) -> None:
        first = np.rint(np.divide(part.grid.origin_mm, self._spacing_mm)).astype(np.int64)[::-1]
        end = first + part.grid.shape
        self._grow(*self._united(first, end))
        box = tuple(map(slice, first - self._first, end - self._first))
        values, weights = self._values[box], self._weights[box]
        new_values, new_weights = part.voxels, part.weights
        weights += new_weights
        if self._mode == "mean":
            values += (new_values - values) * new_weights / np.maximum(weights, 1e-30)
        elif self._mode == "maximum":
            np.maximum(values, new_values, out=values)
        else:
            np.copyto(values, new_values, where=new_weights > 0)
        self._dtype = part.dtype

    def volume(self) -> Volume:
        origin_mm = tuple((self._first[::-1] * self._spacing_mm).tolist())
        grid = Grid(origin_mm, self._spacing_mm, self._values.shape[::-1])
        return Volume.from_arrays(grid, (self._values + 0.5).astype(self._dtype), self._weights)

    def _united(self, first: Array, end: Array) -> tuple[Array, Array]:
        if not self._values.size:
            return first, end
        return np.minimum(first, self._first), np.maximum(end, self._first + self._values.shape)

    def _grow(self, first: Array, end: Array) -> None:
        if not self._values.size:
            self._first = first.astype(np.int64)
        before, after = self._first - first, end - self._first - self._values.shape
        if before.any() or after.any():
            padding = np.stack([before, after], axis=1).astype(int)
            self._values = np.pad(self._values, padding)
            self._weights = np.pad(self._weights, padding)
            self._first = first.astype(np.int64)
