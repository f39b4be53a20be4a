"""The splat kernel: finds the run of each image row that lies in a brick, and queues it."""

from typing import Any

import numpy as np
from numba import carray

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.volume import BRICK, BRICK_VOXELS
from ..bricks import work as columns
from ..bricks.intrinsics import pointer_at, take_ticket
from ..bricks.work import Work
from .splat_cells import add_queued, resolve
from .splat_layout import FRACTION_BITS, LANES, QUEUE, QUEUE_STRIDE
from .splat_vectors import queue_entries, queue_fractions

Buffers = tuple[Array, Array, Array, Array, Array]
# Whether pixels spread to eight voxels, whether cells are packed, and the mode.
Style = tuple[bool, bool, int]

_VOXEL = 1 << FRACTION_BITS
_ROWS_AT_ONCE = 256


@helper
def _fixed(voxels: float) -> int:
    return int(np.floor(voxels * _VOXEL + 0.5))


@helper
def _clip_rows(runs: Array, rows: int, start: int, per_row: int, step: int, limit: int) -> None:
    """Narrow each row's columns to those with 0 <= start + row * per_row + column * step <= limit.

    All terms are integers below 2**53, so the rounded quotients are exact.
    """
    # A row that runs parallel to the faces is all in or all out, and so is one with a tiny slope.
    slope = float(step) if step else 2.0**-20
    low, high = (0.0, float(limit) + (0.0 if step else 0.5))
    if step < 0:
        low, high = high, low
    for row in range(rows):
        position = float(start + row * per_row)
        runs[0, row] = max(runs[0, row], np.ceil((low - position) / slope))
        runs[1, row] = min(runs[1, row], np.floor((high - position) / slope) + 1)


@helper
def _paste_rows(
    work: Work, job: Array, visit: Array, cells_address: int, buffers: Buffers, style: Style
) -> None:
    entries, fractions, runs, lattice, last_pixels = buffers
    spreads, packed, mode = style
    frame = visit[columns.FRAME]
    arrays = work.arrays[frame]
    height, width = arrays[0, 1], arrays[0, 2]
    pixels = carray(pointer_at(arrays[0, 0]), height * width, last_pixels.dtype)
    spans = carray(pointer_at(arrays[1, 0]), (height, arrays[1, 2]), np.int32)

    border = 0 if packed else 1
    # Rounding to the nearest voxel is rounding down from half a voxel further on.
    shift = border * _VOXEL + (0 if spreads else _VOXEL // 2)
    for axis in range(3):
        corner = job[columns.CORNER_X - axis] * _VOXEL - shift
        lattice[axis, 0] = _fixed(work.pixel_to_voxel[frame, axis, 0])
        lattice[axis, 1] = _fixed(work.pixel_to_voxel[frame, axis, 1])
        lattice[axis, 2] = _fixed(work.pixel_to_voxel[frame, axis, 3]) - corner
    dx, dy, dz = lattice[0, 0], lattice[1, 0], lattice[2, 0]
    step, side, limit = (dx, dy, dz), BRICK + 2 * border, (BRICK + border) * _VOXEL - 1

    count = 0
    for top in range(visit[columns.FIRST_ROW], visit[columns.END_ROW], _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, visit[columns.END_ROW] - top)
        for n in range(rows):
            runs[0, n], runs[1, n] = 0, width
        for axis in range(3):
            start = lattice[axis, 2] + top * lattice[axis, 1]
            _clip_rows(runs, rows, start, lattice[axis, 1], lattice[axis, 0], limit)

        for n in range(rows):
            if runs[0, n] >= runs[1, n]:
                continue
            row = top + n
            for span in range(0, spans.shape[1], 2):
                column = max(int(runs[0, n]), spans[row, span])
                end = min(int(runs[1, n]), spans[row, span + 1])
                x = lattice[0, 2] + row * lattice[0, 1] + column * dx
                y = lattice[1, 2] + row * lattice[1, 1] + column * dy
                z = lattice[2, 2] + row * lattice[2, 1] + column * dz
                while column < end:
                    taken, first = min(LANES, end - column), row * width + column
                    if first + LANES <= len(pixels):
                        queue_entries(entries, count, pixels, first, (x, y, z), step, side)
                    else:
                        # A whole vector would read past the image.
                        for lane in range(taken):
                            last_pixels[lane] = pixels[first + lane]
                        queue_entries(entries, count, last_pixels, 0, (x, y, z), step, side)
                    if spreads:
                        queue_fractions(fractions, count, (x, y, z), step)
                    count += taken
                    column += LANES
                    x, y, z = x + LANES * dx, y + LANES * dy, z + LANES * dz
                    if count >= QUEUE:
                        add_queued(cells_address, packed, mode, entries, fractions, count)
                        count = 0
    add_queued(cells_address, packed, mode, entries, fractions, count)


def new_buffers(dtype: np.dtype[Any]) -> Buffers:
    return (
        np.zeros(QUEUE_STRIDE, np.uint32),
        np.zeros(3 * QUEUE_STRIDE),
        np.zeros((2, _ROWS_AT_ONCE)),
        np.zeros((3, 3), np.int64),
        np.zeros(LANES, dtype),
    )


@kernel
def splat_bricks(work: Work, scratch_address: int, buffers: Buffers, style: Style) -> None:
    _, packed, mode = style
    number = take_ticket(work.next_job)
    while number < len(work.jobs):
        job = work.jobs[number]
        cells_address = job[columns.CELLS] if job[columns.CELLS] else scratch_address
        for visit in range(job[columns.FIRST_VISIT], job[columns.END_VISIT]):
            _paste_rows(work, job, work.visits[visit], cells_address, buffers, style)
        if job[columns.VOXELS]:
            voxels = carray(pointer_at(job[columns.VOXELS]), BRICK_VOXELS, work.voxel_type.dtype)
            weights = carray(pointer_at(job[columns.WEIGHTS]), BRICK_VOXELS, np.float32)
            resolve(cells_address, packed, mode, voxels, weights)
        number = take_ticket(work.next_job)
