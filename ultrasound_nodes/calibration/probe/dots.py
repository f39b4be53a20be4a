"""The bright dots that wires leave in an image."""

import numpy as np

from ...core.arrays import Array, Floats

# Sizes are shares of the image's longer side, so that no pixel spacing is needed.
_BLUR = 1 / 550
_REACH = 1 / 14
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
    image -= level
    floor = max(_NOISE_DEVIATIONS * (one_deviation_up - level), _FAINTEST * image.max(), 1.0)
    rows, columns = np.nonzero((image > floor) & (image >= cv2.dilate(image, np.ones((5, 5)))))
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
    cores = cv2.morphologyEx(sharp - background - float(level), cv2.MORPH_OPEN, disc)
    cores = cv2.GaussianBlur(cores, (0, 0), blur)
    # A dot much thinner than the others has no core.
    centres = np.array(
        [_centre(cores if cores[y, x] > image[y, x] / 4 else image, x, y, reach) for x, y in peaks]
    )
    return np.column_stack([centres + np.array([left, top]), heights / heights[0]])


def _row_background(image: Array, reach: int) -> Array:
    """What is wider than any dot: haze, and the bands under the probe's face."""
    import cv2

    return cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((1, 2 * reach + 1), np.uint8))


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
    border = cv2.dilate(patch.astype(np.uint8), np.ones((3, 3))) > 0
    is_cut = patch[[0, -1]].any() or patch[:, [0, -1]].any() or not inside[window][border].all()
    return 0 if is_shoulder or is_cut else int(patch[:, x].sum())


def _centre(image: Array, x: int, y: int, reach: int) -> tuple[float, float]:
    window, own_x, own_y = _around(x, y, reach)
    patch = _patch(image[window], own_x, own_y)
    rows, columns = np.nonzero(patch)
    weights = image[window][patch].astype(float) - image[y, x] / 2
    shift_x, shift_y = np.average([columns - own_x, rows - own_y], axis=1, weights=weights)
    return x + shift_x, y + shift_y
