"""A volume, stored as bricks so that memory follows the swept region."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from .arrays import Array
from .grid import Grid

BRICK = 32
BRICK_SHAPE = (BRICK, BRICK, BRICK)
BRICK_VOXELS = BRICK**3
# The weight of a voxel that a hole filler wrote: not empty, but below any measured weight.
FILLED_WEIGHT = np.float32(2.0**-100)

Key = tuple[int, ...]
Layer = Literal["voxels", "weights"]


class Brick(NamedTuple):
    voxels: Array
    weights: Array


@dataclass(eq=False)
class Volume:
    """Voxels and their weights on a grid. Arrays are indexed z, y, x. A weight of 0 means empty."""

    grid: Grid
    dtype: np.dtype[Any]
    bricks: dict[Key, Brick] = field(default_factory=dict, repr=False)
    frame_id: str = "Reference"
    stamp_ns: int = 0
    frames_used: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    # What whoever opens the volume must know. It is written to the header of its file.
    notice: str = ""
    # Further entries for that header, where the format has room.
    details: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_arrays(cls, grid: Grid, voxels: Array, weights: Array) -> "Volume":
        """From whole arrays of the grid's shape."""
        if not voxels.shape == weights.shape == grid.shape:
            raise ValueError(f"Both arrays must have the grid's shape, {grid.shape}.")
        volume = cls(grid, voxels.dtype)
        volume.write((0, 0, 0), voxels, weights, weights > 0)
        return volume

    @property
    def voxels(self) -> Array:
        """A new array of the whole grid; 0 where empty."""
        return self.read("voxels", (0, 0, 0), self.grid.shape)

    @property
    def weights(self) -> Array:
        """A new float32 array of the whole grid."""
        return self.read("weights", (0, 0, 0), self.grid.shape)

    @property
    def frames_dropped(self) -> int:
        return sum(self.dropped.values())

    @property
    def is_empty(self) -> bool:
        # A brick at the edge may hold voxels beyond the grid.
        starts = ([index * BRICK for index in key] for key in self.bricks)
        return not any(self.read("weights", start, BRICK_SHAPE).any() for start in starts)

    def read(self, layer: Layer, start: Sequence[int], shape: Sequence[int]) -> Array:
        """A box of one layer. What lies outside the grid reads as 0."""
        box = np.zeros(shape, self.dtype if layer == "voxels" else np.float32)
        for key, in_brick, in_box in self._overlaps(start, shape):
            if (brick := self.bricks.get(key)) is not None:
                box[in_box] = getattr(brick, layer)[in_brick]
        return box

    def write(self, start: Sequence[int], voxels: Array, weights: Array, where: Array) -> None:
        """Set those voxels of a box that `where` marks."""
        for key, in_brick, in_box in self._overlaps(start, where.shape):
            marked = where[in_box]
            if marked.any():
                brick = self.brick(key)
                np.copyto(brick.voxels[in_brick], voxels[in_box], where=marked)
                np.copyto(brick.weights[in_brick], weights[in_box], where=marked)

    def brick(self, key: Key) -> Brick:
        """The brick at `key`, added empty if there is none."""
        if key not in self.bricks:
            empty = Brick(np.zeros(BRICK_SHAPE, self.dtype), np.zeros(BRICK_SHAPE, np.float32))
            self.bricks[key] = empty
        return self.bricks[key]

    def slabs(self, layer: Layer) -> Iterator[Array]:
        """The whole grid as runs of z slices, so that it is never in memory at once."""
        depth, rows, columns = self.grid.shape
        thickness = min(max(2**25 // (rows * columns), 1), BRICK)
        for z in range(0, depth, thickness):
            yield self.read(layer, (z, 0, 0), (min(thickness, depth - z), rows, columns))

    def _overlaps(
        self, start: Sequence[int], shape: Sequence[int]
    ) -> Iterator[tuple[Key, tuple[slice, ...], tuple[slice, ...]]]:
        """Each brick that a box meets, with the shared part as slices of brick and box."""
        axes = []
        for first, length, limit in zip(start, shape, self.grid.shape, strict=True):
            low, high = max(first, 0), min(first + length, limit)
            parts = []
            for corner in range(low - low % BRICK, high, BRICK):
                a, b = max(low, corner), min(high, corner + BRICK)
                if a < b:
                    parts.append(
                        (
                            corner // BRICK,
                            slice(a - corner, b - corner),
                            slice(a - first, b - first),
                        )
                    )
            axes.append(parts)
        for z, y, x in itertools.product(*axes):
            yield (z[0], y[0], x[0]), (z[1], y[1], x[1]), (z[2], y[2], x[2])
