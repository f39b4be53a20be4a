"""The stick search, on 64 voxels of a row at a time: each voxel is one bit of a word."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ..bricks.intrinsics import lowest_set_bit
from .bit_rows import ONE, bits_from


@helper
def _within_reach(known: Array, strides: Array, reach: int) -> Array:
    """The voxels with a measured one at most `reach` steps off on both sides, in some direction."""
    words, pad = len(known), reach * np.abs(strides).max() // 64 + 2
    padded = np.zeros(words + 2 * pad, np.uint64)
    padded[pad : pad + words] = known
    possible, sides = np.zeros(words, np.uint64), np.empty((2, words), np.uint64)
    for stride in strides:
        sides[:] = 0
        for side in range(2):
            seen = sides[side]
            for steps in range(1, reach + 1):
                index = 64 * pad + steps * (stride if side else -stride)
                first, shift = index >> 6, np.uint64(index & 63)
                for n in range(words):
                    low, high = padded[np.uint64(first + n)], padded[np.uint64(first + n + 1)]
                    seen[n] |= (low >> shift) | ((high << ONE) << (np.uint64(63) - shift))
        for n in range(words):
            possible[n] |= sides[0, n] & sides[1, n]
    return possible


@kernel
def fill_along_sticks(
    voxels: Array,
    known: Array,
    margin: int,
    holes: Array,
    hole_bits: Array,
    filled: Array,
    directions: Array,
    sticks: Array,
    lengths_mm: Array,
    count: int,
) -> None:
    flat = voxels.reshape(-1)
    rows, columns = voxels.shape[1:]
    strides = (directions[:, 0] * rows + directions[:, 1]) * columns + directions[:, 2]
    possible = _within_reach(known, strides, sticks[:, 1].max() - 1)
    # ends[d, n, side]: the holes whose first measured voxel that way is n steps off.
    ends = np.zeros((len(directions), 64, 2), np.uint64).reshape(-1)
    searching = np.zeros(2 * len(directions), np.uint64)
    sums, totals, used = np.zeros(64), np.zeros(64), np.zeros(64, np.int64)
    weights = 1 / lengths_mm
    shares = weights / sticks[:, 1]

    for z in range(holes.shape[0]):
        for y in range(holes.shape[1]):
            for left in range(0, holes.shape[2], 64):
                start = ((z + margin) * rows + y + margin) * columns + left + margin
                waiting = bits_from(hole_bits, (z * holes.shape[1] + y) * holes.shape[2] + left)
                waiting &= bits_from(possible, start) & (
                    ~np.uint64(0) >> np.uint64(max(left + 64 - holes.shape[2], 0))
                )
                if not waiting:
                    continue
                for n in range(len(searching)):
                    searching[n] = waiting
                found = satisfied = np.uint64(0)

                for stick in range(len(sticks)):
                    if satisfied and weights[stick] != weights[np.uint64(stick - 1)]:
                        waiting &= ~satisfied
                    if not waiting:
                        break
                    d, steps = sticks[stick, 0], sticks[stick, 1]
                    stride, front, back = (
                        strides[np.uint64(d)],
                        np.uint64(2 * d),
                        np.uint64(2 * d + 1),
                    )
                    # A direction's sticks come in order, so each looks one step further.
                    in_front = bits_from(known, start + (steps - 1) * stride) & searching[front]
                    at_back = bits_from(known, start - (steps - 1) * stride) & searching[back]
                    ends[np.uint64(128 * d + 2 * steps - 2)] = in_front
                    ends[np.uint64(128 * d + 2 * steps - 1)] = at_back
                    searching[front] ^= in_front
                    searching[back] ^= at_back
                    if not waiting & ~(searching[front] | searching[back]):
                        continue

                    for ahead in range(1, steps):
                        behind = steps - ahead
                        spanned = waiting & ends[np.uint64(128 * d + 2 * ahead)]
                        spanned &= ends[np.uint64(128 * d + 2 * behind + 1)]
                        found |= spanned
                        while spanned:
                            bit = lowest_set_bit(spanned)
                            spanned &= spanned - ONE
                            here = start + np.int64(bit)
                            sums[bit] += shares[stick] * (
                                behind * np.int64(flat[np.uint64(here + ahead * stride)])
                                + ahead * np.int64(flat[np.uint64(here - behind * stride)])
                            )
                            totals[bit] += weights[stick]
                            used[bit] += 1
                            satisfied |= np.uint64(used[bit] >= count) << bit

                while found:
                    bit = lowest_set_bit(found)
                    found &= found - ONE
                    filled[z, y, np.uint64(left) + bit] = np.int64(sums[bit] / totals[bit] + 0.5)
                    holes[z, y, np.uint64(left) + bit] = False
                    sums[bit] = totals[bit] = used[bit] = 0
