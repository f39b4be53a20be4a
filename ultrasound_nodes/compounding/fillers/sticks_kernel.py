"""The stick search, on 64 voxels of a row at a time: each voxel is one bit of a word."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ..bricks.intrinsics import lowest_set_bit

_ONE = np.uint64(1)


@helper
def _rows_as_bits(weights: Array) -> Array:
    depth, rows, columns = weights.shape
    bits = np.zeros((depth, rows, columns // 64 + 2), np.uint64)
    for z in range(depth):
        for y in range(rows):
            for word in range((columns + 63) // 64):
                part = weights[z, y, 64 * word : 64 * word + 64]
                packed = np.uint64(0)
                for x in range(len(part)):
                    packed |= np.uint64(part[x] > 0) << np.uint64(x)
                bits[z, y, word] = packed
    return bits


@helper
def _bits_from(bits: Array, z: int, y: int, x: int) -> np.uint64:
    row, column = np.uint64(z), np.uint64(y)
    word, shift = np.uint64(x >> 6), np.uint64(x & 63)
    high = (bits[row, column, word + _ONE] << _ONE) << (np.uint64(63) - shift)
    return (bits[row, column, word] >> shift) | high


@kernel
def fill_along_sticks(
    voxels: Array,
    weights: Array,
    margin: int,
    holes: Array,
    filled: Array,
    directions: Array,
    sticks: Array,
    lengths_mm: Array,
    count: int,
) -> None:
    known = _rows_as_bits(weights)
    flat = voxels.reshape(-1)
    rows, columns = voxels.shape[1:]
    reach = sticks[:, 1].max() - 1
    # ends[d, side, n]: the holes whose first measured voxel that way is n steps off.
    ends = np.zeros((len(directions), 2, reach + 1), np.uint64)
    searching = np.zeros((len(directions), 2), np.uint64)
    sums, totals, used = np.zeros(64), np.zeros(64), np.zeros(64, np.int64)

    for z in range(holes.shape[0]):
        for y in range(holes.shape[1]):
            for left in range(0, holes.shape[2], 64):
                row_holes = holes[z, y, left : left + 64]
                waiting = np.uint64(0)
                for x in range(len(row_holes)):
                    waiting |= np.uint64(row_holes[x]) << np.uint64(x)
                searching[:] = waiting
                at_z, at_y, at_x = z + margin, y + margin, left + margin
                start = (at_z * rows + at_y) * columns + at_x
                found = satisfied = np.uint64(0)

                for stick in range(len(sticks)):
                    if stick and lengths_mm[stick] != lengths_mm[stick - 1]:
                        waiting &= ~satisfied
                    if not waiting:
                        break
                    d, steps = sticks[stick, 0], sticks[stick, 1]
                    dz, dy, dx = directions[d, 0], directions[d, 1], directions[d, 2]
                    # A direction's sticks come in order, so each looks one step further.
                    for side in range(2):
                        n = (steps - 1) * (1 - 2 * side)
                        hit = _bits_from(known, at_z + n * dz, at_y + n * dy, at_x + n * dx)
                        ends[d, side, steps - 1] = hit & searching[d, side]
                        searching[d, side] &= ~hit
                    if not waiting & ~(searching[d, 0] | searching[d, 1]):
                        continue

                    stride = (dz * rows + dy) * columns + dx
                    weight = 1 / lengths_mm[stick]
                    share = weight / steps
                    for ahead in range(1, steps):
                        behind = steps - ahead
                        spanned = waiting & ends[d, 0, ahead] & ends[d, 1, behind]
                        found |= spanned
                        while spanned:
                            bit = lowest_set_bit(spanned)
                            spanned &= spanned - _ONE
                            here = start + np.int64(bit)
                            sums[bit] += share * (
                                behind * np.int64(flat[np.uint64(here + ahead * stride)])
                                + ahead * np.int64(flat[np.uint64(here - behind * stride)])
                            )
                            totals[bit] += weight
                            used[bit] += 1
                            satisfied |= np.uint64(used[bit] >= count) << bit

                row_filled = filled[z, y, left : left + 64]
                while found:
                    bit = lowest_set_bit(found)
                    found &= found - _ONE
                    row_filled[bit] = np.int64(sums[bit] / totals[bit] + 0.5)
                    row_holes[bit] = False
                    sums[bit] = totals[bit] = used[bit] = 0
