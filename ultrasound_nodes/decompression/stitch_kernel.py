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
# The warp is smooth, so on a fine raster it is worked out only this often along a row.
_KNOTS_MM = 0.6

Point = tuple[float, ...]
Place = tuple[np.float32, ...]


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
def _in_frame(
    table: Floats, shown: Array, warp: Warp, sweep: int, frame: int, point: Point
) -> tuple[np.float32, np.float32]:
    right, down = form(table, frame, 1, *point), form(table, frame, 2, *point)
    line, height = line_and_height(table, frame, _F32(right), _F32(down))
    return pressed(warp, shown, sweep, frame, line, height)


@helper
def _between_frames(
    table: Floats,
    shown: Array,
    warp: Warp,
    sweep: int,
    one: int,
    two: int,
    point: Point,
    limits: Point,
) -> tuple[Place, int]:
    """Line and height in both frames, and the second's share; then how many of them see it."""
    reach, widest = limits
    past, before = form(table, one, 0, *point), -form(table, two, 0, *point)
    share1, share2 = abs(before) + 1e-6, abs(past) + 1e-6
    if past < 0 or before < 0 or past + before > widest:
        is_first = abs(past) <= abs(before)
        share1 = 1.0 if is_first and abs(past) <= reach else 0.0
        share2 = 1.0 if not is_first and abs(before) <= reach else 0.0
    line1, height1 = _in_frame(table, shown, warp, sweep, one, point)
    line2, height2 = _in_frame(table, shown, warp, sweep, two, point)
    share1, share2 = share1 * (height1 >= 0), share2 * (height2 >= 0)
    part = _F32(share2 / (share1 + share2))
    return (line1, height1, line2, height2, part), int(share1 > 0) + int(share2 > 0)


@helper
def _fill(
    rasters: Array,
    table: Floats,
    one: int,
    two: int,
    start: Place,
    end: Place,
    first: int,
    count: int,
    found: Array,
) -> None:
    """Grey, squared distance from the frame's centre, and distance from its edge."""
    width, depth, half = _F32(table[one, 4, 0]), _F32(table[one, 4, 1]), _F32(0.5)
    for n in range(count):
        on, at = _F32(np.int32(n)) / _F32(np.int32(count)), np.uint32(first + n)
        line, height = start[0] + on * (end[0] - start[0]), start[1] + on * (end[1] - start[1])
        line2, height2 = start[2] + on * (end[2] - start[2]), start[3] + on * (end[3] - start[3])
        part = start[4] + on * (end[4] - start[4])
        grey = grey_at(rasters, one, line, height)
        found[0, at] = grey + part * (grey_at(rasters, two, line2, height2) - grey)
        line, height = line + part * (line2 - line), height + part * (height2 - height)
        aside, above = (line - half) * width, (height - half) * depth
        found[1, at] = aside * aside + above * above
        found[2, at] = max(min(line, _F32(1) - line, height), _F32(FAINTEST * FEATHER))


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
    limits: Point,
    out: Array,
) -> None:
    """The stitched grey of `sweeps` at row_starts[i] + j * step; NaN where there is none.

    Between two frames, a sweep's grey is weighted by inverse distance. `limits` are how far a frame
    reaches past the sweep's end or into a gap, and the distance between frames that makes a gap.
    """
    columns = out.shape[1]
    all_found = np.empty((len(sweeps), 3, columns), _F32)
    nearest, total, weights = np.empty(columns, _F32), np.empty(columns, _F32), out[0].copy()
    runs = np.empty((len(sweeps), 2), np.int64)
    dx, dy, dz = step[0], step[1], step[2]
    stride = int(_KNOTS_MM / np.sqrt(dx * dx + dy * dy + dz * dz))
    for row in range(len(out)):
        x, y, z = row_starts[row, 0], row_starts[row, 1], row_starts[row, 2]
        nearest[:], total[:], weights[:] = 1e9, 0, 0
        for slot, sweep in enumerate(sweeps):
            n, end = _run_in_box(boxes[sweep], row_starts[row], step, columns)
            runs[slot, 0], runs[slot, 1] = n, end
            found = all_found[slot]
            first, last = starts[sweep], starts[sweep + 1] - 1
            one, exact_until = (
                frame_before(table, first, last, x + n * dx, y + n * dy, z + n * dz),
                0,
            )
            while n < end:
                point = x + n * dx, y + n * dy, z + n * dz
                while one > first and form(table, one, 0, *point) < 0:
                    one -= 1
                while one + 1 < last and form(table, one + 1, 0, *point) >= 0:
                    one += 1
                two = min(one + 1, last)
                here, seen = _between_frames(table, shown, warp, sweep, one, two, point, limits)
                there, count = here, 1
                if seen == 2 and stride > 2 and exact_until <= n < end - stride:
                    knot = point[0] + stride * dx, point[1] + stride * dy, point[2] + stride * dz
                    there, also = _between_frames(table, shown, warp, sweep, one, two, knot, limits)
                    there, count = (there, stride) if also == 2 else (here, 1)
                    exact_until = n + stride
                if seen:
                    _fill(rasters, table, one, two, here, there, n, count, found)
                else:
                    found[0, n], found[1, n], found[2, n] = 0, 1e9, 0
                n += count
            run = slice(runs[slot, 0], end)
            _note_nearest(found[1][run], nearest[run])
        for slot in range(len(sweeps)):
            run, found = slice(runs[slot, 0], runs[slot, 1]), all_found[slot]
            _add(
                found[0][run], found[1][run], found[2][run], nearest[run], total[run], weights[run]
            )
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
