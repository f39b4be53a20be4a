"""Finding a point in a sweep: the frames on either side of it, and its place in each."""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel

_F32 = np.float32


@helper
def form(table: Floats, frame: int, which: int, x: float, y: float, z: float) -> float:
    k = np.uint32(frame)
    slope = table[k, which, 0] * x + table[k, which, 1] * y + table[k, which, 2] * z
    return slope + table[k, which, 3]


@helper
def frame_before(table: Floats, first: int, last: int, x: float, y: float, z: float) -> int:
    """The frame that the sweep passed just before the point; never its last, if it has two."""
    while last - first > 1:
        middle = (first + last) // 2
        if form(table, middle, 0, x, y, z) >= 0:
            first = middle
        else:
            last = middle
    return first


@helper
def line_and_height(
    table: Floats, frame: int, right: np.float32, down: np.float32
) -> tuple[np.float32, np.float32]:
    """From the values of the frame's second and third form."""
    k = np.uint32(frame)
    if table[k, 3, 1] == 0:
        return right, down
    line = (np.arctan2(right, down) - table[k, 3, 0]) * table[k, 3, 1]
    return _F32(line), _F32(
        (table[k, 3, 2] - np.sqrt(right * right + down * down)) * table[k, 3, 3]
    )


@kernel
def locate(
    table: Floats, first: int, last: int, reach: float, points: Floats, places: Array
) -> None:
    """Each point's nearest frame, line and height. The line is -1 if no frame is within reach."""
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        frame = frame_before(table, first, last, x, y, z)
        after = min(frame + 1, last)
        ahead, behind = form(table, frame, 0, x, y, z), -form(table, after, 0, x, y, z)
        frame = frame if abs(ahead) <= abs(behind) else after
        right, down = form(table, frame, 1, x, y, z), form(table, frame, 2, x, y, z)
        line, height = line_and_height(table, frame, _F32(right), _F32(down))
        # Past the sweep's ends there is nothing to compare with.
        is_near = min(ahead, behind) > -reach / 8 and min(abs(ahead), abs(behind)) <= reach
        places[n, 0], places[n, 1], places[n, 2] = frame, line if is_near else -1, height
