"""A Volume message's voxels as slices and as points, without a copy of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import FormatError
from .messages import decode_pose

_TYPES: dict[str, np.dtype[Any]] = {"mono8": np.dtype("u1"), "mono16": np.dtype("<u2")}
_LONGEST_SLICE_PX = 2048
# A larger volume is searched for points at every n-th voxel.
_MOST_SEARCHED = 2**23


@dataclass(frozen=True, eq=False)
class ViewVolume:
    """Arrays are indexed z, y, x. `origin` is the rigid 4x4 of the first voxel, in millimetres."""

    voxels: Array
    weights: Array
    origin: Floats
    spacing_mm: Floats
    frame_id: str

    @classmethod
    def of(cls, message: Any) -> "ViewVolume | None":
        """None for the empty volume that follows a reset."""
        shape = tuple(int(side) for side in message.size)[::-1]
        if not (count := math.prod(shape)):
            return None
        if (dtype := _TYPES.get(message.encoding)) is None:
            raise FormatError(f"A volume's encoding is '{message.encoding}', not mono8 or mono16.")
        if len(message.data) != count * dtype.itemsize or len(message.weights) != count:
            raise FormatError(
                f"A volume of {count} voxels holds {len(message.data)} bytes and "
                f"{len(message.weights)} weights."
            )
        origin = decode_pose(message.origin)
        if not origin.valid or not all(1e-9 < metres < 1e3 for metres in message.spacing):
            raise FormatError("A volume has no valid origin or spacing.")
        return cls(
            np.frombuffer(message.data, dtype).reshape(shape),
            np.frombuffer(message.weights, np.uint8).reshape(shape),
            origin.matrix,
            np.array(message.spacing) * 1000,
            message.header.frame_id,
        )

    @property
    def centre_mm(self) -> Floats:
        return self._places_mm((np.array(self.voxels.shape[::-1]) - 1) / 2)

    def slice(self, axis: int, position: float) -> Array:
        """The layer that far along x, y or z (0, 1, 2), stretched to square pixels."""
        index = round(position * (self.voxels.shape[2 - axis] - 1))
        layer = np.moveaxis(self.voxels, 2 - axis, 0)[index]
        spacing_mm = np.delete(self.spacing_mm, axis)[::-1]
        extent_mm = spacing_mm * layer.shape
        pixel_mm = max(spacing_mm.min(), extent_mm.max() / _LONGEST_SLICE_PX)
        counts = np.maximum(np.round(extent_mm / pixel_mm), 1).astype(int)
        rows, columns = (
            ((np.arange(count) + 0.5) * side / count).astype(int)
            for count, side in zip(counts, layer.shape, strict=True)
        )
        return layer[np.ix_(rows, columns)]

    def cloud(self, threshold: float, most: int) -> tuple[Floats, Array]:
        """Places and values of voxels that are not empty, from that share of the brightest up."""
        step = math.ceil((self.voxels.size / _MOST_SEARCHED) ** (1 / 3))
        voxels, weights = (a[::step, ::step, ::step] for a in (self.voxels, self.weights))
        found = np.flatnonzero((voxels >= math.ceil(threshold * voxels.max())) & (weights > 0))
        if len(found) > most:
            # Every n-th would make stripes. The seed keeps a picture still when it is sent again.
            found = np.sort(np.random.default_rng(0).choice(found, most, replace=False))
        indices = np.unravel_index(found, voxels.shape)
        return self._places_mm(np.column_stack(indices[::-1]) * step), voxels[indices]

    def _places_mm(self, indices: Array) -> Floats:
        return (indices * self.spacing_mm) @ self.origin[:3, :3].T + self.origin[:3, 3]
