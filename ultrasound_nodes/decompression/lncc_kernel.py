"""Local normalised cross-correlation of two warped sweeps, on patches of 9 x 9."""

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel
from .warp import Warp, grey_at, pressed

# A patch is 3 x 3 cells, and there is one at every cell.
CELL = 3
_PATCH_PIXELS = 81
# A patch at the overlap's edge counts from this many pixels on, and fully when it is whole.
FEWEST_PIXELS = 20


@helper
def _greys(rasters: Array, warp: Warp, shown: Array, sweep: int, row: Array, greys: Array) -> None:
    """Negative where the sweep shows nothing."""
    for n in range(len(greys)):
        grey = np.float32(-1)
        if row[1, n] >= 0:
            frame = int(row[0, n])
            line, height = pressed(warp, shown, sweep, frame, row[1, n], row[2, n])
            grey = grey_at(rasters, frame, line, height) if height >= 0 else grey
        greys[n] = grey


@kernel
def lncc_of_planes(
    rasters: Array,
    warp: Warp,
    shown: Array,
    one: int,
    other: int,
    places: Array,
    floor: float,
    sums: Floats,
) -> None:
    """`places` is (planes, rows, 6, columns): frame, line and height in each of the two sweeps."""
    rows, columns = places.shape[1] // CELL, places.shape[3] // CELL
    cells, patch = np.empty((rows, columns, 6)), np.empty(6)
    first, second = np.empty(columns * CELL, np.float32), np.empty(columns * CELL, np.float32)
    for plane in range(len(places)):
        cells[:] = 0
        for row in range(rows * CELL):
            _greys(rasters, warp, shown, one, places[plane, row, :3], first)
            _greys(rasters, warp, shown, other, places[plane, row, 3:], second)
            for column in range(columns):
                n = a = b = aa = bb = ab = np.float64(0)
                for pixel in range(CELL):
                    at = np.uint32(CELL * column + pixel)
                    seen = np.float64((first[at] >= 0) & (second[at] >= 0))
                    p, q = seen * first[at], seen * second[at]
                    n, a, b, aa, bb, ab = n + seen, a + p, b + q, aa + p * p, bb + q * q, ab + p * q
                for slot, value in enumerate((n, a, b, aa, bb, ab)):
                    cells[row // CELL, column, slot] += value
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
