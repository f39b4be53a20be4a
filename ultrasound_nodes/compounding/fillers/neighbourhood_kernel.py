"""The weighted mean of the measured voxels in a cube around each hole."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel
from ..bricks.intrinsics import lowest_set_bit
from .bit_rows import ONE, bits_from


@kernel
def fill_from_cubes(
    voxels: Array,
    weights: Array,
    known: Array,
    margin: int,
    holes: Array,
    filled: Array,
    shares: Array,
    too_few: float,
    uses_weights: bool,
) -> None:
    size = len(shares)
    corner = margin - size // 2
    window = (ONE << np.uint64(size)) - ONE
    rows = np.empty((size * size, 2), np.int64)
    words = np.empty(size * size, np.uint64)
    for z in range(holes.shape[0]):
        for y in range(holes.shape[1]):
            # One word covers the cubes of 32 holes in a row.
            for left in range(0, holes.shape[2], 32):
                count, anywhere = 0, np.uint64(0)
                for k in range(size):
                    for j in range(size):
                        line = (z + corner + k) * voxels.shape[1] + y + corner + j
                        word = bits_from(known, line * voxels.shape[2] + left + corner)
                        rows[count, 0], rows[count, 1], words[count] = k, j, word
                        count += word != 0
                        anywhere |= word
                for x in range(left, min(left + 32, holes.shape[2])):
                    shift = np.uint64(x - left)
                    if not (holes[z, y, x] and (anywhere >> shift) & window):
                        continue
                    total, weight, found = 0.0, 0.0, 0
                    for n in range(count):
                        dz, dy = np.uint64(rows[n, 0]), np.uint64(rows[n, 1])
                        layer, row = np.uint64(z + corner) + dz, np.uint64(y + corner) + dy
                        present = (words[n] >> shift) & window
                        while present:
                            i = lowest_set_bit(present)
                            present &= present - ONE
                            at = layer, row, np.uint64(x + corner) + i
                            share = shares[dz, dy, i] * (weights[at] if uses_weights else 1.0)
                            total, weight = total + share * voxels[at], weight + share
                            found += 1
                    if found > too_few and weight > 0:
                        filled[z, y, x] = np.int64(total / weight + 0.5)
                        holes[z, y, x] = False
