"""Local normalised cross-correlation of two warped sweeps, on patches of 9 x 9."""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import kernel
from .warp import grey_at, pressed_height

# A patch is 3 x 3 cells, and there is one at every cell.
CELL = 3
_PATCH_PIXELS = 81
# A patch at the overlap's edge counts from this many pixels on, and fully when it is whole.
FEWEST_PIXELS = 20


@kernel
def lncc_of_planes(
    rasters: Array,
    gaps: Array,
    inverses: Array,
    shown: Array,
    one: int,
    other: int,
    places: Array,
    floor: float,
    sums: Floats,
) -> None:
    """`places` is (planes, rows, columns, 6): frame, line and height in each of the two sweeps."""
    rows, columns = places.shape[1] // CELL, places.shape[2] // CELL
    cells, patch = np.empty((rows, columns, 6)), np.empty(6)
    for plane in range(len(places)):
        cells[:] = 0
        for row in range(rows * CELL):
            for column in range(columns * CELL):
                place = places[plane, row, column]
                frame2, line2 = np.int32(place[3]), place[4]
                height2 = pressed_height(gaps, inverses, shown, other, frame2, line2, place[5])
                if height2 < 0:
                    continue
                frame, line = np.int32(place[0]), place[1]
                height = pressed_height(gaps, inverses, shown, one, frame, line, place[2])
                if height < 0:
                    continue
                a = np.float64(grey_at(rasters, frame, line, height))
                b = np.float64(grey_at(rasters, frame2, line2, height2))
                i, j = np.uint32(row) // np.uint32(CELL), np.uint32(column) // np.uint32(CELL)
                cells[i, j, 0] += 1
                cells[i, j, 1] += a
                cells[i, j, 2] += b
                cells[i, j, 3] += a * a
                cells[i, j, 4] += b * b
                cells[i, j, 5] += a * b
        total = count = 0.0
        for row in range(rows - 2):
            for column in range(columns - 2):
                patch[:] = 0
                for down in range(3):
                    for right in range(3):
                        for slot in range(6):
                            patch[slot] += cells[row + down, column + right, slot]
                n = patch[0]
                if n > FEWEST_PIXELS:
                    a, b = patch[1] / n, patch[2] / n
                    spread = (patch[3] / n - a * a + floor) * (patch[4] / n - b * b + floor)
                    weight = (n - FEWEST_PIXELS) / (_PATCH_PIXELS - FEWEST_PIXELS)
                    total += weight * (patch[5] / n - a * b) / np.sqrt(spread)
                    count += weight
        sums[plane, 0], sums[plane, 1] = total, count
