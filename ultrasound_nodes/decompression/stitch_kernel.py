"""Backward compounding through the warp, and distance-based stitching (section 3.3)."""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel
from .locating import form, frame_before, line_and_height
from .warp import Warp, grey_at, pressed

_F32 = np.float32
# A sweep fades out over this share of its frames' width and depth, so that no edge shows.
FEATHER = 0.15
FAINTEST = 1e-3
# Equation 5 is 0/0 where two sweeps' centres coincide.
NEAREST_MM = 1e-3


@helper
def _run_in_box(box: Floats, start: Floats, step: Floats, count: int) -> tuple[int, int]:
    """The points of a row that lie in a box, whose three affine forms run from 0 to 1."""
    low, high = 0.0, count - 1.0
    for side in box:
        at = side[0] * start[0] + side[1] * start[1] + side[2] * start[2] + side[3]
        rate = side[0] * step[0] + side[1] * step[1] + side[2] * step[2]
        if abs(rate) > 1e-12:
            low = max(low, min(-at / rate, (1 - at) / rate))
            high = min(high, max(-at / rate, (1 - at) / rate))
        elif not 0 <= at <= 1:
            return 0, 0
    return (int(np.ceil(low)), int(high) + 1) if low <= high else (0, 0)


@helper
def _along(
    table: Floats, frame: int, which: int, start: Floats, step: Floats
) -> tuple[np.float32, np.float32]:
    """One of a frame's forms at the row's start, and its change per point."""
    rate = form(table, frame, which, step[0], step[1], step[2]) - table[frame, which, 3]
    return _F32(form(table, frame, which, start[0], start[1], start[2])), _F32(rate)


@kernel
def stitch_rows(
    rasters: Array,
    table: Floats,
    shown: Array,
    warp: Warp,
    starts: Array,
    boxes: Floats,
    sweeps: Array,
    row_starts: Floats,
    step: Floats,
    reach: float,
    widest: float,
    out: Array,
) -> None:
    """The stitched grey of `sweeps` at row_starts[i] + j * step; NaN where there is none.

    Between two frames, a sweep's grey is weighted by inverse distance. Past its ends, and where
    frames are more than `widest` apart, a frame reaches only `reach`.
    """
    columns = out.shape[1]
    found = np.empty((len(sweeps), 3, columns), _F32)
    nearest, total, weights = np.empty(columns, _F32), np.empty(columns, _F32), out[0].copy()
    runs = np.empty((len(sweeps), 2), np.int64)
    for row in range(len(out)):
        start = row_starts[row]
        nearest[:], total[:], weights[:] = 1e9, 0, 0
        for slot, sweep in enumerate(sweeps):
            n, end = _run_in_box(boxes[sweep], start, step, columns)
            runs[slot, 0], runs[slot, 1] = n, end
            greys, distances, fades = found[slot, 0], found[slot, 1], found[slot, 2]
            first, last = starts[sweep], starts[sweep + 1] - 1
            while n < end:
                x, y, z = start[0] + n * step[0], start[1] + n * step[1], start[2] + n * step[2]
                one = frame_before(table, first, last, x, y, z)
                two = min(one + 1, last)
                ahead, ahead_rate = _along(table, one, 0, start, step)
                short, short_rate = _along(table, two, 0, start, step)
                right1, right1_rate = _along(table, one, 1, start, step)
                down1, down1_rate = _along(table, one, 2, start, step)
                right2, right2_rate = _along(table, two, 1, start, step)
                down2, down2_rate = _along(table, two, 2, start, step)
                width, depth = _F32(table[one, 4, 0]), _F32(table[one, 4, 1])
                run_start = n
                while n < end:
                    at, slot_n = _F32(np.int32(n)), np.uint32(n)
                    past, before = ahead + at * ahead_rate, -(short + at * short_rate)
                    has_left = (past < 0 and one > first) or (before < 0 and two < last)
                    if has_left and n > run_start:
                        break
                    n += 1
                    share1, share2 = abs(before) + _F32(1e-6), abs(past) + _F32(1e-6)
                    if past < 0 or before < 0 or past + before > widest:
                        is_first = abs(past) <= abs(before)
                        share1 = _F32(is_first and abs(past) <= reach)
                        share2 = _F32(not is_first and abs(before) <= reach)
                    line, height = line_and_height(
                        table, one, right1 + at * right1_rate, down1 + at * down1_rate
                    )
                    line, height = pressed(warp, shown, sweep, one, line, height)
                    line2, height2 = line_and_height(
                        table, two, right2 + at * right2_rate, down2 + at * down2_rate
                    )
                    line2, height2 = pressed(warp, shown, sweep, two, line2, height2)
                    share1 = share1 if height >= 0 else _F32(0)
                    share2 = share2 if height2 >= 0 else _F32(0)
                    if share1 + share2 == 0:
                        greys[slot_n], distances[slot_n], fades[slot_n] = 0, 1e9, 0
                        continue
                    part = share2 / (share1 + share2)
                    grey = grey_at(rasters, one, line, height)
                    greys[slot_n] = grey + part * (grey_at(rasters, two, line2, height2) - grey)
                    line, height = line + part * (line2 - line), height + part * (height2 - height)
                    aside, above = (line - _F32(0.5)) * width, (height - _F32(0.5)) * depth
                    distances[slot_n] = aside * aside + above * above
                    fades[slot_n] = max(min(line, _F32(1) - line, height), _F32(FAINTEST * FEATHER))
            run = slice(runs[slot, 0], end)
            _note_nearest(distances[run], nearest[run])
        for slot in range(len(sweeps)):
            run = slice(runs[slot, 0], runs[slot, 1])
            greys, distances, fades = found[slot, 0], found[slot, 1], found[slot, 2]
            _add(greys[run], distances[run], fades[run], nearest[run], total[run], weights[run])
        stitched = out[row]
        for n in range(columns):
            stitched[n] = total[n] / weights[n]


@helper
def _note_nearest(distances: Array, nearest: Array) -> None:
    """`distances` come squared."""
    for n in range(len(distances)):
        distances[n] = np.sqrt(distances[n]) + _F32(NEAREST_MM)
        nearest[n] = min(nearest[n], distances[n])


@helper
def _add(
    greys: Array, distances: Array, fades: Array, nearest: Array, total: Array, weights: Array
) -> None:
    """For two sweeps these weights are equation 5's, and for more they know no order."""
    for n in range(len(greys)):
        weight = min(fades[n], _F32(FEATHER)) * nearest[n] / (_F32(2) * distances[n] - nearest[n])
        total[n] += weight * greys[n]
        weights[n] += weight
