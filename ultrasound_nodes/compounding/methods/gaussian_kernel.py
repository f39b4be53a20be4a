"""The ellipsoid kernel: each voxel near a frame sums the pixels inside its ellipsoid."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.volume import BRICK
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
from .gaussian_vectors import CUT_SIGMAS, LANES, sum_strip

# The profile has a row for each step in depth: three sigmas, their inverses, and the peak.
DEPTH_STEP_MM = 0.25


@helper
def _gather_frame(work: Work, job: Array, frame: int, profile: Array, cells: Array) -> None:
    pixels = frame_array(work, frame, 0, work.voxel_type.dtype)
    certainty = frame_array(work, frame, 1, np.uint8)
    geometry = frame_array(work, frame, 2, np.float64)[0]
    pixel_x, pixel_y, shear, is_fan, origin_u, origin_v, skin_mm, frame_weight = geometry
    slant, per_x, per_y = shear * pixel_y, 1 / pixel_x, 1 / pixel_y
    height, width = pixels.shape
    matrix = work.voxel_to_pixel[frame]
    du, dv, dw = matrix[0, 0], matrix[1, 0], matrix[2, 0]
    reach_mm = CUT_SIGMAS * profile[:, 2].max()
    size_x, size_y, size_z = brick_extent(work, job)

    for z in range(size_z):
        for y in range(size_y):
            u0, v0, w0 = row_start(matrix, job, y, z)
            first_x, end_x = run_within(w0, dw, reach_mm, size_x)
            for x in range(first_x, end_x):
                u, v = u0 + x * du, v0 + x * dv
                # The beam runs along (sine, cosine): straight down, or out from the fan's apex.
                depth_mm, sine, cosine = (v - origin_v) * pixel_y, 0.0, 1.0
                if is_fan:
                    across_mm = (u - origin_u) * pixel_x + shear * depth_mm
                    radius_mm = np.sqrt(across_mm**2 + depth_mm**2)
                    if radius_mm > 1e-6:
                        sine, cosine = across_mm / radius_mm, depth_mm / radius_mm
                    depth_mm = radius_mm - skin_mm
                step = np.uint64(min(max(depth_mm / DEPTH_STEP_MM + 0.5, 0.0), len(profile) - 1.0))
                off_plane = ((w0 + x * dw) * profile[step, 5]) ** 2
                room = CUT_SIGMAS**2 - off_plane
                if room < 0:
                    continue

                lateral_mm, axial_mm = profile[step, 0], profile[step, 1]
                half_y = np.sqrt(room * ((sine * lateral_mm) ** 2 + (cosine * axial_mm) ** 2))
                half_x = np.sqrt(room * ((cosine * lateral_mm) ** 2 + (sine * axial_mm) ** 2))
                half_u, half_v = (half_x + abs(shear) * half_y) * per_x, half_y * per_y
                top, bottom = max(int(np.ceil(v - half_v)), 0), int(np.floor(v + half_v)) + 1
                left, right = max(int(np.ceil(u - half_u)), 0), int(np.floor(u + half_u)) + 1
                rows, right = min(bottom, height) - top, min(right, width)
                if rows <= 0 or right <= left:
                    continue

                per_lateral, per_axial = profile[step, 3], profile[step, 4]
                lateral_u, axial_u = cosine * pixel_x * per_lateral, sine * pixel_x * per_axial
                lateral_v = (cosine * slant - sine * pixel_y) * per_lateral
                axial_v = (sine * slant + cosine * pixel_y) * per_axial
                total = weight = 0.0
                for column in range(left, right, LANES):
                    # The last strip is moved back into the image.
                    start = min(column, width - LANES)
                    a, b = start - u, top - v
                    sums = sum_strip(
                        pixels,
                        certainty,
                        (top * width + start, width, rows, column - start),
                        (a * lateral_u + b * lateral_v, lateral_u, lateral_v),
                        (a * axial_u + b * axial_v, axial_u, axial_v),
                        off_plane,
                    )
                    total, weight = total + sums[0], weight + sums[1]
                scale = profile[step, 6] * frame_weight * (1 / FULL)
                cell = np.uint64((z * BRICK + y) * BRICK + x)
                cells[0, cell] += scale * total
                cells[1, cell] += scale * weight


@kernel
def gather_bricks(work: Work, scratch_address: int, profile: Array) -> None:
    number = take_ticket(work.next_job)
    while number < len(work.jobs):
        job = work.jobs[number]
        cells = cells_of(job, scratch_address)
        for visit in range(job[columns.FIRST_VISIT], job[columns.END_VISIT]):
            _gather_frame(work, job, work.visits[visit, columns.FRAME], profile, cells)
        finish_as_mean(work, job, cells)
        number = take_ticket(work.next_job)
