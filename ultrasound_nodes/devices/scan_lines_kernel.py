"""Resampling scan lines: an average along each line, and linear between lines."""

import numpy as np

from ..core.arrays import Array
from ..core.compiled import helper, kernel

_EDGE = 1e-6


@helper
def _integral(sums: Array, position: float, line: int) -> float:
    index = min(int(position), len(sums) - 2)
    return sums[index, line] + (position - index) * (sums[index + 1, line] - sums[index, line])


@kernel
def resample(lines: Array, along: Array, across: Array, half_samples: float) -> Array:
    """Sample n covers `along` from n to n + 1. Pixels that no line reaches are 0."""
    samples, count = lines.shape
    sums = np.zeros((samples + 1, count))
    for sample in range(samples):
        for line in range(count):
            sums[sample + 1, line] = sums[sample, line] + lines[sample, line]
    image = np.zeros(along.shape, lines.dtype)
    for row in range(along.shape[0]):
        for column in range(along.shape[1]):
            depth, place = along[row, column], across[row, column]
            if not (-_EDGE <= depth <= samples + _EDGE and -_EDGE <= place <= count - 1 + _EDGE):
                continue
            near, far = max(depth - half_samples, 0.0), min(depth + half_samples, samples)
            line = int(max(place, 0.0))
            other = min(line + 1, count - 1)
            first = _integral(sums, far, line) - _integral(sums, near, line)
            second = _integral(sums, far, other) - _integral(sums, near, other)
            image[row, column] = int(
                (first + (place - line) * (second - first)) / (far - near) + 0.5
            )
    return image
