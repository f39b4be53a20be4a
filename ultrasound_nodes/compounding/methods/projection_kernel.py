"""The kernel of voxel nearest neighbour and inverse-distance weighting."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.volume import BRICK, BRICK_VOXELS
from ..bricks import work as columns
from ..bricks.backward import (
    brick_extent,
    cells_of,
    finish_as_mean,
    frame_array,
    row_start,
    run_within,
)
from ..bricks.intrinsics import take_ticket
from ..bricks.work import Work
from ..certainty import FULL

NEAREST_ONLY = -1
# Keeps the weight finite for a voxel on the plane.
LEAST_DISTANCE_MM = 0.01


@helper
def _bilinear(pixels: Array, certainty: Array, u: float, v: float) -> tuple[float, float]:
    """Certainty times pixel, and certainty, between the four pixels around (u, v)."""
    height, width = pixels.shape
    u, v = min(max(u, 0.0), width - 1.0), min(max(v, 0.0), height - 1.0)
    left, top = int(u), int(v)
    total = weight = 0.0
    for corner in range(4):
        row = np.uint64(min(top + (corner >> 1), height - 1))
        column = np.uint64(min(left + (corner & 1), width - 1))
        share = (u - left if corner & 1 else 1 - u + left) * (
            v - top if corner >> 1 else 1 - v + top
        )
        share *= certainty[row, column]
        total, weight = total + share * pixels[row, column], weight + share
    return total, weight


@helper
def _project_frame(
    work: Work, job: Array, frame: int, radius_mm: float, power: int, cells: Array
) -> None:
    pixels = frame_array(work, frame, 0, work.voxel_type.dtype)
    certainty = frame_array(work, frame, 1, np.uint8)
    frame_weight = frame_array(work, frame, 2, np.float64)[0, 0]
    height, width = pixels.shape
    matrix = work.voxel_to_pixel[frame]
    du, dv, dw = matrix[0, 0], matrix[1, 0], matrix[2, 0]
    size_x, size_y, size_z = brick_extent(work, job)

    for z in range(size_z if frame_weight > 0 else 0):
        for y in range(size_y):
            u0, v0, w0 = row_start(matrix, job, y, z)
            first_x, end_x = run_within(w0, dw, radius_mm, size_x)
            for x in range(first_x, end_x):
                u, v, distance = u0 + x * du, v0 + x * dv, abs(w0 + x * dw)
                if not (-0.5 <= u < width - 0.5 and -0.5 <= v < height - 0.5):
                    continue
                row, column = (
                    np.uint64(min(v + 0.5, height - 1)),
                    np.uint64(min(u + 0.5, width - 1)),
                )
                if not certainty[row, column]:
                    continue
                cell = np.uint64((z * BRICK + y) * BRICK + x)
                if power == NEAREST_ONLY:
                    # Until the brick is finished, the weight's place holds the closeness.
                    closeness = radius_mm + 1 - distance
                    if closeness > cells[1, cell]:
                        cells[0, cell], cells[1, cell] = pixels[row, column], closeness
                    continue
                total, weight = _bilinear(pixels, certainty, u, v)
                scale, nearness = frame_weight * (1 / FULL), 1 / max(distance, LEAST_DISTANCE_MM)
                for _ in range(power):
                    scale *= nearness
                cells[0, cell] += scale * total
                cells[1, cell] += scale * weight


@kernel
def project_bricks(work: Work, scratch_address: int, radius_mm: float, power: int) -> None:
    number = take_ticket(work.next_job)
    while number < len(work.jobs):
        job = work.jobs[number]
        cells = cells_of(job, scratch_address)
        for visit in range(job[columns.FIRST_VISIT], job[columns.END_VISIT]):
            _project_frame(work, job, work.visits[visit, columns.FRAME], radius_mm, power, cells)
        if power == NEAREST_ONLY and job[columns.IS_LAST]:
            for n in range(BRICK_VOXELS):
                cells[1, n] = min(cells[1, n], 1.0)
        finish_as_mean(work, job, cells)
        number = take_ticket(work.next_job)
