"""Vaughan's filters: three against noise, and one for edges."""

import cv2
import numpy as np
from scipy import ndimage

from ...core.arrays import Array

_EDGE_KERNEL = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], np.float32)
_FLANK = (0.35, 0.65)


def denoised(image: Array, median_px: int, blur_px: float, stick_px: int) -> Array:
    """An image in decibels after the median, blur and sticks filters."""
    if median_px in (3, 5):  # The only sizes that OpenCV, which is much faster, has for floats.
        image = cv2.medianBlur(image, median_px)
    else:
        image = ndimage.median_filter(image, median_px)
    # Blurring amplitudes, not decibels, leaves a sharp edge's -6 dB point where it was.
    amplitudes = ndimage.gaussian_filter(10 ** (image / 20), blur_px)
    return sticks(20 * np.log10(amplitudes), stick_px)


def sticks(image: Array, length_px: int) -> Array:
    """At each pixel, the largest mean along any short line through it. Even lengths grow by one."""
    half = length_px // 2
    padded = np.pad(image, half, mode="edge")
    height, width = image.shape
    along = np.arange(-half, half + 1)
    best = image * len(along) if not half else np.full_like(image, -np.inf)
    for end in range(-half, half):
        aside = np.rint(along * end / half).astype(int)
        for rows, columns in ((aside, along), (along, -aside)):
            total = np.zeros_like(image)
            for row, column in zip(rows + half, columns + half, strict=True):
                total += padded[row : row + height, column : column + width]
            np.maximum(best, total, out=best)
    return best / len(along)


def edge_pixels(image: Array) -> Array:
    """True where the edge kernel's response changes sign on the way to the next row.

    `image` runs from 0 to 1. Changes of sign among dark pixels, or among bright ones, are noise.
    """
    is_ridge = cv2.filter2D(image, -1, _EDGE_KERNEL, borderType=cv2.BORDER_REPLICATE) > 0
    upper, lower = image[:-1], image[1:]
    is_flank = (np.maximum(upper, lower) > _FLANK[0]) & (np.minimum(upper, lower) < _FLANK[1])
    return np.pad((is_ridge[:-1] != is_ridge[1:]) & is_flank, ((0, 1), (0, 0)))
