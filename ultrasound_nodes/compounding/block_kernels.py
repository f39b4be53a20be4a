"""Copying between a volume's bricks, given by address, and the hole fillers' blocks."""

import numpy as np
from numba import carray

from ..core.arrays import Array
from ..core.compiled import kernel
from ..core.volume import BRICK, BRICK_SHAPE, FILLED_WEIGHT
from .bricks.intrinsics import pointer_at


@kernel
def read_block(bricks: Array, limits: Array, voxels: Array, weights: Array, holes: Array) -> bool:
    """Copy the measured voxels, clear `holes` where there is any, and say if one was measured.

    A row of `bricks` is a brick's corner in the block, and the addresses of its two arrays.
    `limits` is where the grid ends in the block.
    """
    margin = (len(voxels) - len(holes)) // 2
    measured = 0
    for brick in bricks:
        at_z, at_y, at_x = brick[0], brick[1], brick[2]
        brick_voxels = carray(pointer_at(brick[3]), BRICK_SHAPE, voxels.dtype)
        brick_weights = carray(pointer_at(brick[4]), BRICK_SHAPE, np.float32)
        first, end = max(at_x, 0), min(at_x + BRICK, limits[2])
        for z in range(max(at_z, 0), min(at_z + BRICK, limits[0])):
            for y in range(max(at_y, 0), min(at_y + BRICK, limits[1])):
                k, j = np.uint64(z - at_z), np.uint64(y - at_y)
                layer, row = np.uint64(z), np.uint64(y)
                for x in range(first, end):
                    weight = brick_weights[k, j, np.uint64(x - at_x)]
                    # Other threads may have filled parts of the margin; that must not show.
                    is_measured = weight > FILLED_WEIGHT
                    weights[layer, row, np.uint64(x)] = weight * np.float32(is_measured)
                    value = brick_voxels[k, j, np.uint64(x - at_x)]
                    voxels[layer, row, np.uint64(x)] = value * np.uint8(is_measured)
                    measured |= is_measured
                if 0 <= z - margin < holes.shape[0] and 0 <= y - margin < holes.shape[1]:
                    layer, row = np.uint64(z - margin), np.uint64(y - margin)
                    for x in range(max(first, margin), min(end, margin + holes.shape[2])):
                        weight = brick_weights[k, j, np.uint64(x - at_x)]
                        holes[layer, row, np.uint64(x - margin)] = weight == 0
    return measured != 0


@kernel
def write_filled(
    filled: Array, changed: Array, z0: int, y0: int, x0: int, voxels: Array, weights: Array
) -> None:
    """Copy the changed voxels into the brick whose corner in the block is (z0, y0, x0)."""
    for z in range(min(BRICK, filled.shape[0] - z0)):
        for y in range(min(BRICK, filled.shape[1] - y0)):
            layer, row = np.uint64(z + z0), np.uint64(y + y0)
            for x in range(min(BRICK, filled.shape[2] - x0)):
                is_new, value = (
                    changed[layer, row, np.uint64(x + x0)],
                    filled[layer, row, np.uint64(x + x0)],
                )
                voxels[z, y, x] = value if is_new else voxels[z, y, x]
                weights[z, y, x] = FILLED_WEIGHT if is_new else weights[z, y, x]
