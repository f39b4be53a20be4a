"""A brick's accumulators: adding queued pixels to them, and turning them into voxels.

A packed cell is one integer, count << 40 | sum. A wide cell is a float64 sum and weight. For
maximum and latest, the chosen value takes the sum's place.
"""

import numpy as np
from numba import carray

from ...core.arrays import Array
from ...core.compiled import helper
from ...core.volume import BRICK
from ..bricks.intrinsics import pointer_at, prefetch
from .splat_layout import QUEUE_STRIDE, WEIGHTS_START, WIDE_SIDE, Style
from .splat_vectors import add_to_eight, merged_bits

MEAN, MAXIMUM, LATEST = range(3)

PACKED_CELLS = BRICK**3
PACKED_CAPACITY = 2**24
WIDE_CELLS = 2 * WIDE_SIDE**3
# A voxel that frames only grazed is left empty.
LEAST_WEIGHT = 2.0**-10
# As in PLUS, maximum and latest ignore smaller shares. A pixel's largest is never smaller.
LEAST_SHARE = 1 / 8

_COUNT_SHIFT = np.uint64(40)
_ONE_PIXEL = np.uint64(1 << 40)
_SUM_MASK = np.uint64((1 << 40) - 1)
# Below this, float32 division rounds a mean just as exact division does.
_SINGLE_PRECISION_SUMS = np.uint64(1 << 20)
_ROWS_AHEAD = 8
_CELL_SHIFT, _VALUE_MASK = np.uint64(16), np.uint64(0xFFFF)
# Neighbouring pixels share cells and would wait on each other, so they are added in strides.
_STRIDE, _WIDE_STRIDE = 8, 16


@helper
def _add_packed(cells: Array, entries: Array, count: int, mode: int) -> None:
    if mode == MEAN:
        length = count // _STRIDE
        for first in range(_STRIDE):
            for n in range(length):
                entry = np.uint64(entries[np.uint64(first + n * _STRIDE)])
                cells[entry >> _CELL_SHIFT] += (entry & _VALUE_MASK) + _ONE_PIXEL
        for n in range(length * _STRIDE, count):
            entry = np.uint64(entries[n])
            cells[entry >> _CELL_SHIFT] += (entry & _VALUE_MASK) + _ONE_PIXEL
        return
    for n in range(count):
        entry = np.uint64(entries[n])
        cell, value = cells[entry >> _CELL_SHIFT], entry & _VALUE_MASK
        if mode == MAXIMUM:
            value = max(value, cell & _SUM_MASK)
        cells[entry >> _CELL_SHIFT] = ((cell & ~_SUM_MASK) + _ONE_PIXEL) | value


@helper
def _add_shared(cells: Array, entries: Array, fractions: Array, n: int, weight: float) -> None:
    entry = np.int64(entries[np.uint64(n)])
    x, y = fractions[np.uint64(n)], fractions[np.uint64(n + QUEUE_STRIDE)]
    z = fractions[np.uint64(n + 2 * QUEUE_STRIDE)]
    add_to_eight(cells, entry >> 16, x, y, z, weight * (entry & 0xFFFF), weight)


@helper
def _add_wide(
    cells: Array, entries: Array, fractions: Array, count: int, mode: int, weighted: bool
) -> None:
    if mode == MEAN:
        length = 0 if weighted else count // _WIDE_STRIDE
        for first in range(_WIDE_STRIDE):
            for n in range(length):
                _add_shared(cells, entries, fractions, first + n * _WIDE_STRIDE, 1.0)
        for n in range(length * _WIDE_STRIDE, count):
            _add_shared(cells, entries, fractions, n, fractions[n + WEIGHTS_START])
        return
    for n in range(count):
        entry = np.int64(entries[n])
        value, weight = float(entry & 0xFFFF), fractions[n + WEIGHTS_START]
        x, y, z = fractions[n], fractions[n + QUEUE_STRIDE], fractions[n + 2 * QUEUE_STRIDE]
        for corner in range(8):
            dx, dy, dz = corner & 1, corner >> 1 & 1, corner >> 2
            share = (x if dx else 1 - x) * (y if dy else 1 - y) * (z if dz else 1 - z)
            if share >= LEAST_SHARE and weight > 0:
                index = 2 * ((entry >> 16) + (dz * WIDE_SIDE + dy) * WIDE_SIDE + dx)
                at = np.uint64(index)
                cells[at] = max(value, cells[at]) if mode == MAXIMUM else value
                cells[np.uint64(index + 1)] += share * weight


@helper
def _resolve_packed(cells: Array, voxels: Array, weights: Array, mode: int) -> None:
    # The rows that hold anything are listed first, so that their voxels can be fetched ahead.
    rows, total = np.empty(BRICK * BRICK + 1, np.int64), 0
    largest = np.uint64(0)
    for first in range(0, PACKED_CELLS, BRICK):
        merged = merged_bits(cells, first)
        rows[np.uint64(total)] = first
        total += merged != 0
        largest |= merged & _SUM_MASK
    for row in range(total):
        first, ahead = rows[row], rows[min(row + _ROWS_AHEAD, total - 1)]
        prefetch(voxels.ctypes.data + ahead * voxels.itemsize)
        for line in range(3):
            prefetch(weights.ctypes.data + 4 * ahead + 64 * line)
        if mode == MEAN and largest < _SINGLE_PRECISION_SUMS:
            for x in range(BRICK):
                n = np.uint64(first + x)
                count = np.float32(np.int32(cells[n] >> _COUNT_SHIFT))
                mean = np.float32(np.int32(cells[n])) / max(count, np.float32(1))
                voxels[n], weights[n], cells[n] = np.int32(mean + np.float32(0.5)), count, 0
            continue
        for x in range(BRICK):
            n = np.uint64(first + x)
            count = np.float32(np.int32(cells[n] >> _COUNT_SHIFT))
            value = float(np.int64(cells[n] & _SUM_MASK)) / (
                max(float(count), 1.0) if mode == MEAN else 1.0
            )
            voxels[n], weights[n], cells[n] = np.int32(value + 0.5), count, 0


@helper
def _resolve_wide(cells: Array, voxels: Array, weights: Array, mode: int) -> None:
    for z in range(-1, BRICK + 1):
        for y in range(-1, BRICK + 1):
            first = 2 * ((z + 1) * WIDE_SIDE + y + 1) * WIDE_SIDE
            last = first + 2 * WIDE_SIDE - 32
            if (
                not merged_bits(cells, first)
                | merged_bits(cells, first + 32)
                | merged_bits(cells, last)
            ):
                continue
            for x in range(BRICK if min(y, z) >= 0 and max(y, z) < BRICK else 0):
                total = cells[np.uint64(first + 2 * x + 2)]
                weight = cells[np.uint64(first + 2 * x + 3)]
                value = total / (max(weight, LEAST_WEIGHT) if mode == MEAN else 1.0)
                reached = weight >= LEAST_WEIGHT
                voxel = np.uint64((z * BRICK + y) * BRICK + x)
                voxels[voxel] = np.int32(value + 0.5 if reached else 0.0)
                weights[voxel] = weight if reached else 0.0
            for n in range(2 * WIDE_SIDE):
                cells[np.uint64(first + n)] = 0


@helper
def add_queued(address: int, style: Style, entries: Array, fractions: Array, count: int) -> None:
    _, packed, mode, weighted = style
    if packed:
        _add_packed(carray(pointer_at(address), PACKED_CELLS, np.uint64), entries, count, mode)
    else:
        cells = carray(pointer_at(address), WIDE_CELLS, np.float64)
        _add_wide(cells, entries, fractions, count, mode, weighted)


@helper
def resolve(address: int, packed: bool, mode: int, voxels: Array, weights: Array) -> None:
    """Turn the cells into voxels and weights, and clear them."""
    if packed:
        _resolve_packed(carray(pointer_at(address), PACKED_CELLS, np.uint64), voxels, weights, mode)
    else:
        _resolve_wide(carray(pointer_at(address), WIDE_CELLS, np.float64), voxels, weights, mode)
