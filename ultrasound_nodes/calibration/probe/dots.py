"""The bright dots that wires leave in an image."""

import numpy as np

from ...core.arrays import Array, Floats

# Sizes are shares of the image's longer side, so that no pixel spacing is needed.
_BLUR = 1 / 550
_REACH = 1 / 14
_BACKGROUND_STEP = 4
_FAINTEST = 0.06
_NOISE_DEVIATIONS = 6
# The share of a dot's thickness that counts as its core.
_CORE = 0.7


def find_dots(pixels: Array, mask: Array, most: int) -> Floats:
    """Rows of x, y and brightness as a share of the first's, brightest first.

    A dot is the patch above half of a peak's height, so faint and bright wires are measured
    alike. Lines, such as a tank's floor, and patches that `mask` cuts are not dots.
    """
    import cv2

    if not mask.any():
        return np.empty((0, 3))
    left, top, width, height = cv2.boundingRect(mask.astype(np.uint8))
    window = np.s_[top : top + height, left : left + width]
    side, inside = max(pixels.shape), mask[window]
    reach = max(round(side * _REACH), 8)
    blur = max(side * _BLUR, 1.0)
    sharp = np.where(inside, pixels[window], 0).astype(np.float32)
    image = cv2.GaussianBlur(sharp, (0, 0), blur)
    background = _row_background(image, reach)
    image -= background

    sample = image[::3, ::3][inside[::3, ::3]] if inside[::3, ::3].any() else image[inside]
    level, one_deviation_up = np.percentile(sample, (50, 84))
    image -= float(level)
    floor = float(max(_NOISE_DEVIATIONS * (one_deviation_up - level), _FAINTEST * image.max(), 1))
    is_peak = (image > floor) & (image >= cv2.dilate(image, np.ones((5, 5), np.uint8)))
    rows, columns = np.divmod(np.flatnonzero(is_peak), width)
    order = np.argsort(-image[rows, columns], kind="stable")

    peaks: list[tuple[int, int]] = []
    thicknesses = []
    taken = np.zeros_like(inside)
    for x, y in zip(columns[order], rows[order], strict=True):
        if len(peaks) == most:
            break
        if not taken[y, x] and (thickness := _claim(image, inside, taken, x, y, reach)):
            peaks.append((x, y))
            thicknesses.append(thickness)
    if not peaks:
        return np.empty((0, 3))
    # Side lobes give a dot thin, uneven wings. A disc that fits only the core cuts them off.
    heights = np.array([image[y, x] for x, y in peaks])
    thickness = np.median(np.array(thicknesses)[heights > heights[0] / 2])
    diameter = 2 * int(_CORE * thickness / 2) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))
    centres = np.add(peaks, (left, top), dtype=float)
    for centre, peak in zip(centres, peaks, strict=True):
        near, x, y = _around(*peak, reach)
        core = cv2.morphologyEx(sharp[near] - background[near] - float(level), cv2.MORPH_OPEN, disc)
        core = cv2.GaussianBlur(core, (0, 0), blur)
        # A dot much thinner than the others has no core.
        centre += _centre_offset(core if core[y, x] > image[near][y, x] / 4 else image[near], x, y)
    return np.column_stack([centres, heights / heights[0]])


def _row_background(image: Array, reach: int) -> Array:
    """What is wider than any dot: haze, and the bands under the probe's face."""
    import cv2

    bar = np.ones((1, 2 * (reach // _BACKGROUND_STEP) + 1), np.uint8)
    coarse = cv2.morphologyEx(image[:, ::_BACKGROUND_STEP].copy(), cv2.MORPH_OPEN, bar)
    return cv2.resize(coarse, image.shape[::-1], interpolation=cv2.INTER_NEAREST)


def _around(x: int, y: int, reach: int) -> tuple[tuple[slice, slice], int, int]:
    """A window on a pixel, and the pixel's x and y within it."""
    left, top = max(x - reach, 0), max(y - reach, 0)
    return (slice(top, y + reach + 1), slice(left, x + reach + 1)), x - left, y - top


def _patch(image: Array, x: int, y: int) -> Array:
    import cv2

    labels = cv2.connectedComponents((image >= image[y, x] / 2).astype(np.uint8))[1]
    return labels == labels[y, x]


def _claim(image: Array, inside: Array, taken: Array, x: int, y: int, reach: int) -> int:
    """Mark a peak's patch in `taken`. Gives its thickness in rows, or 0 if it is not a dot."""
    import cv2

    window, x, y = _around(x, y, reach)
    patch = _patch(image[window], x, y)
    is_shoulder = taken[window][patch].any()
    taken[window] |= patch
    border = cv2.dilate(patch.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
    is_cut = patch[[0, -1]].any() or patch[:, [0, -1]].any() or not inside[window][border].all()
    return 0 if is_shoulder or is_cut else int(patch[:, x].sum())


def _centre_offset(image: Array, x: int, y: int) -> Floats:
    patch = _patch(image, x, y)
    rows, columns = np.divmod(np.flatnonzero(patch), patch.shape[1])
    return np.average([columns - x, rows - y], axis=1, weights=image[patch] - image[y, x] / 2)
