"""The splat kernel: finds the run of each image row that lies in a brick, and queues it."""

import numpy as np
from numba import carray

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.images import LONGEST_SIDE_PX
from ...core.volume import BRICK, BRICK_VOXELS
from ..bricks import work as columns
from ..bricks.intrinsics import pointer_at, prefetch, take_ticket
from ..bricks.work import Work
from .splat_cells import LATEST, add_queued, resolve
from .splat_layout import FRACTION_BITS, LANES, QUEUE, QUEUE_STRIDE, WEIGHTS_START, WIDE_SIDE, Style
from .splat_vectors import queue_entries, queue_fractions

# A frame's arrays. LAST_ROW is a copy with room for a whole vector to be read past its end.
PIXELS, LAST_ROW, SPANS, CERTAINTY, SCALE = range(5)

Buffers = tuple[Array, Array, Array, Array, Array]

_VOXEL = 1 << FRACTION_BITS
_ROWS_AT_ONCE = 256
_ROWS_AHEAD, _LINES_AHEAD = 12, 5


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
def _find_runs(
    lattice: Array, spans: Array, span: int, top: int, rows: int, limit: int, buffers: Buffers
) -> int:
    """List (row, first column, length) for the rows that meet the brick within one of the spans."""
    _, _, ends, _, runs = buffers
    for n in range(rows):
        ends[0, n], ends[1, n] = (
            spans[np.uint64(top + n), span],
            spans[np.uint64(top + n), span + 1],
        )
    for axis in range(3):
        start = lattice[axis, 2] + top * lattice[axis, 1]
        _clip_rows(ends, rows, start, lattice[axis, 1], lattice[axis, 0], limit)
    count = np.uint64(0)
    for n in range(rows):
        first = int(min(ends[0, n], LONGEST_SIDE_PX))
        length = int(max(ends[1, n], 0.0)) - first
        runs[count, 0], runs[count, 1], runs[count, 2] = top + n, first, length
        count += np.uint64(length > 0)
    return int(np.int64(count))


@helper
def _paste_runs(
    arrays: Array, found: int, like: Array, cells_address: int, buffers: Buffers, style: Style
) -> None:
    entries, fractions, _, lattice, runs = buffers
    spreads, packed, _, weighted = style
    image, height, width = arrays[PIXELS, 0], arrays[PIXELS, 1], arrays[PIXELS, 2]
    last_row, size = arrays[LAST_ROW, 0], like.itemsize
    step = dx, dy, dz = lattice[0, 0], lattice[1, 0], lattice[2, 0]
    side = BRICK if packed else WIDE_SIDE
    count = 0
    for n in range(-_ROWS_AHEAD, found):
        # A brick's pixels are short pieces of many rows, which the processor cannot foresee.
        ahead = np.uint64(n + _ROWS_AHEAD)
        if n + _ROWS_AHEAD < found:
            address = image + (runs[ahead, 0] * width + runs[ahead, 1]) * size
            for line in range(_LINES_AHEAD):
                prefetch(address + min(64 * line, (runs[ahead, 2] + LANES) * size))
        if n < 0:
            continue
        row, column, length = runs[np.uint64(n), 0], runs[np.uint64(n), 1], runs[np.uint64(n), 2]
        address = (image + row * width * size if row < height - 1 else last_row) + column * size
        x = lattice[0, 2] + row * lattice[0, 1] + column * dx
        y = lattice[1, 2] + row * lattice[1, 1] + column * dy
        z = lattice[2, 2] + row * lattice[2, 1] + column * dz
        done = 0
        while done < length:
            queue_entries(entries, count + done, address + done * size, like, (x, y, z), step, side)
            if spreads:
                queue_fractions(fractions, count + done, (x, y, z), step)
            done, x, y, z = done + LANES, x + LANES * dx, y + LANES * dy, z + LANES * dz
        if weighted:
            first = arrays[CERTAINTY, 0] + row * arrays[CERTAINTY, 2] + column
            certainty = carray(pointer_at(first), length, np.uint8)
            scale = carray(pointer_at(arrays[SCALE, 0]), 1, np.float64)[0]
            for lane in range(length):
                fractions[np.uint64(WEIGHTS_START + count + lane)] = scale * certainty[lane]
        count += length
        if count >= QUEUE or n == found - 1:
            add_queued(cells_address, style, entries, fractions, count)
            count = 0


@helper
def _paste_frame(
    work: Work, job: Array, visit: Array, cells_address: int, buffers: Buffers, style: Style
) -> None:
    spreads, packed, _, _ = style
    lattice, frame, end_row = buffers[3], visit[columns.FRAME], visit[columns.END_ROW]
    arrays = work.arrays[frame]
    spans = carray(pointer_at(arrays[SPANS, 0]), (arrays[SPANS, 1], arrays[SPANS, 2]), np.int32)
    border = 0 if packed else 1
    # Rounding to the nearest voxel is rounding down from half a voxel further on.
    shift = border * _VOXEL + (0 if spreads else _VOXEL // 2)
    for axis in range(3):
        corner = job[columns.CORNER_X - axis] * _VOXEL - shift
        lattice[axis, 0] = _fixed(work.pixel_to_voxel[frame, axis, 0])
        lattice[axis, 1] = _fixed(work.pixel_to_voxel[frame, axis, 1])
        lattice[axis, 2] = _fixed(work.pixel_to_voxel[frame, axis, 3]) - corner
    limit = (BRICK + border) * _VOXEL - 1
    # "Latest" needs the pixels in raster order, which several spans in a row would break.
    at_once = 1 if style[2] == LATEST and spans.shape[1] > 2 else _ROWS_AT_ONCE
    for top in range(visit[columns.FIRST_ROW], end_row, at_once):
        for span in range(0, spans.shape[1], 2):
            found = _find_runs(
                lattice, spans, span, top, min(at_once, end_row - top), limit, buffers
            )
            if found:
                _paste_runs(arrays, found, work.voxel_type, cells_address, buffers, style)


def new_buffers(packed: bool) -> Buffers:
    fractions = np.zeros(0 if packed else 4 * QUEUE_STRIDE)
    fractions[WEIGHTS_START:] = 1
    return (
        np.empty(QUEUE_STRIDE, np.uint32),
        fractions,
        np.empty((2, _ROWS_AT_ONCE)),
        np.empty((3, 3), np.int64),
        np.empty((_ROWS_AT_ONCE + 1, 3), np.int64),
    )


@kernel
def splat_bricks(work: Work, scratch_address: int, buffers: Buffers, style: Style) -> None:
    _, packed, mode, _ = style
    number = take_ticket(work.next_job)
    while number < len(work.jobs):
        job = work.jobs[number]
        cells_address = job[columns.CELLS] if job[columns.CELLS] else scratch_address
        for visit in range(job[columns.FIRST_VISIT], job[columns.END_VISIT]):
            _paste_frame(work, job, work.visits[visit], cells_address, buffers, style)
        if job[columns.IS_LAST]:
            voxels = carray(pointer_at(job[columns.VOXELS]), BRICK_VOXELS, work.voxel_type.dtype)
            weights = carray(pointer_at(job[columns.WEIGHTS]), BRICK_VOXELS, np.float32)
            resolve(cells_address, packed, mode, voxels, weights)
        number = take_ticket(work.next_job)
