"""The kernel that fills the holes between a frame and the one before it."""

import numpy as np
from numba import carray

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.volume import BRICK, BRICK_VOXELS, FILLED_WEIGHT
from ..bricks import work as columns
from ..bricks.backward import brick_extent, cells_of, frame_array, row_start
from ..bricks.intrinsics import pointer_at, take_ticket
from ..bricks.work import Work

# A patch this wide, of 16-bit pixels, still sums to less than 2**32.
LARGEST_HALF_PX = 127.0
LEAST_HALF_VOXELS = 0.75
# Of white: a difference between frames that says nothing.
NOISE = 2 / 255


@kernel
def summed_area(pixels: Array, certainty: Array) -> Array:
    """The running 2-D sum of the trusted pixels. It may wrap: a patch's sum still comes out."""
    table = np.zeros((pixels.shape[0] + 1, pixels.shape[1] + 1), np.uint32)
    for row in range(pixels.shape[0]):
        above, here, values, trust = table[row], table[row + 1], pixels[row], certainty[row]
        running = 0
        for column in range(len(values)):
            running += values[column] if trust[column] else 0
            here[np.uint64(column + 1)] = above[np.uint64(column + 1)] + running
    return table


@helper
def _patch_sum(table: Array, u: float, v: float, half_u: float, half_v: float) -> float:
    """Over the pixels whose centres lie within the half-widths; at least the nearest one."""
    height, width = table.shape[0] - 1.0, table.shape[1] - 1.0
    half_u, half_v = min(max(half_u, 0.5), LARGEST_HALF_PX), min(max(half_v, 0.5), LARGEST_HALF_PX)
    left = np.uint64(np.int64(min(max(u - half_u + 1, 0.0), width)))
    right = np.uint64(np.int64(min(max(u + half_u + 1, 0.0), width)))
    top = np.uint64(np.int64(min(max(v - half_v + 1, 0.0), height)))
    bottom = np.uint64(np.int64(min(max(v + half_v + 1, 0.0), height)))
    total = table[bottom, right] - table[bottom, left] - table[top, right] + table[top, left]
    return float(np.uint32(total))


@helper
def _patch_mean(sums: Array, counts: Array, u: float, v: float, half: tuple[float, float]) -> float:
    """NaN if the patch has no trusted pixel."""
    return _patch_sum(sums, u, v, half[0], half[1]) / _patch_sum(counts, u, v, half[0], half[1])


@helper
def _bridge(
    work: Work, job: Array, frame: int, voxel_mm: float, smoothing: float, cells: Array
) -> None:
    sums_a, counts_a = (
        frame_array(work, frame, 0, np.uint32),
        frame_array(work, frame, 1, np.uint32),
    )
    sums_b, counts_b = (
        frame_array(work, frame, 2, np.uint32),
        frame_array(work, frame, 3, np.uint32),
    )
    matrix_a, matrix_b = frame_array(work, frame, 4, np.float64), work.voxel_to_pixel[frame]
    pixel_mm = frame_array(work, frame, 5, np.float64)
    per_u, per_v = 1 / pixel_mm[0, 0], 1 / pixel_mm[0, 1]
    near, least_half_mm = (voxel_mm * per_u, voxel_mm * per_v), LEAST_HALF_VOXELS * voxel_mm
    noise = NOISE * np.iinfo(work.voxel_type.dtype).max
    weights = carray(pointer_at(job[columns.WEIGHTS]), BRICK_VOXELS, np.float32)
    size_x, size_y, size_z = brick_extent(work, job)

    for z in range(size_z):
        for y in range(size_y):
            ua0, va0, wa0 = row_start(matrix_a, job, y, z)
            ub0, vb0, wb0 = row_start(matrix_b, job, y, z)
            wa1, wb1 = wa0 + (size_x - 1) * matrix_a[2, 0], wb0 + (size_x - 1) * matrix_b[2, 0]
            if min(wa0, wa1, wb0, wb1) > 0 or max(wa0, wa1, wb0, wb1) < 0:
                continue
            for x in range(size_x):
                cell = np.uint64((z * BRICK + y) * BRICK + x)
                wa, wb = wa0 + x * matrix_a[2, 0], wb0 + x * matrix_b[2, 0]
                if wa * wb > 0 or weights[cell]:
                    continue
                wa, wb = abs(wa), abs(wb)
                along = wa / max(wa + wb, 1e-12)
                ua, va = ua0 + x * matrix_a[0, 0], va0 + x * matrix_a[1, 0]
                ub, vb = ub0 + x * matrix_b[0, 0], vb0 + x * matrix_b[1, 0]
                # Swept means within a voxel of a trusted pixel, as the probe went through here.
                u, v = ua + along * (ub - ua), va + along * (vb - va)
                if not (_patch_sum(counts_a, u, v, *near) and _patch_sum(counts_b, u, v, *near)):
                    continue

                # Speckle does not carry far, so a distant frame gives the mean of a wider patch.
                half_a, half_b = least_half_mm + smoothing * wa, least_half_mm + smoothing * wb
                patch_a, patch_b = (
                    (half_a * per_u, half_a * per_v),
                    (half_b * per_u, half_b * per_v),
                )
                a = _patch_mean(sums_a, counts_a, u, v, patch_a)
                b = _patch_mean(sums_b, counts_b, u, v, patch_b)
                if np.isnan(a + b):
                    a = _patch_mean(sums_a, counts_a, u, v, near)
                    b = _patch_mean(sums_b, counts_b, u, v, near)
                value = a + along * (b - a)
                # Shadows and reverberation move with the probe, and tissue stays. The reading on
                # which the two frames agree better counts more.
                still_a = _patch_mean(sums_a, counts_a, ua, va, patch_a)
                still_b = _patch_mean(sums_b, counts_b, ub, vb, patch_b)
                if not np.isnan(still_a + still_b):
                    moving, still = (abs(a - b) + noise) ** 2, (abs(still_a - still_b) + noise) ** 2
                    value += (
                        moving / (moving + still) * (still_a + along * (still_b - still_a) - value)
                    )
                # Where several passes cover a hole, the one with a frame close by counts most.
                trust = 1 / (0.1 * voxel_mm + along * wb)
                cells[0, cell] += trust * value
                cells[1, cell] += trust


@kernel
def fill_between_frames(
    work: Work, scratch_address: int, voxel_mm: float, smoothing: float
) -> None:
    number = take_ticket(work.next_job)
    while number < len(work.jobs):
        job = work.jobs[number]
        cells = cells_of(job, scratch_address)
        for visit in range(job[columns.FIRST_VISIT], job[columns.END_VISIT]):
            _bridge(work, job, work.visits[visit, columns.FRAME], voxel_mm, smoothing, cells)
        if job[columns.IS_LAST]:
            voxels = carray(pointer_at(job[columns.VOXELS]), BRICK_VOXELS, work.voxel_type.dtype)
            weights = carray(pointer_at(job[columns.WEIGHTS]), BRICK_VOXELS, np.float32)
            for n in range(BRICK_VOXELS):
                if cells[1, n]:
                    voxels[n], weights[n] = np.int32(cells[0, n] / cells[1, n] + 0.5), FILLED_WEIGHT
                    cells[0, n] = cells[1, n] = 0
        number = take_ticket(work.next_job)
