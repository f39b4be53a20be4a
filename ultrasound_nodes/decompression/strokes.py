"""A noisy path, reduced to straight strokes and to the legs that go one way.

A path has a row for each frame: millimetres travelled forward, sideways and by twisting.
"""

import itertools

import numpy as np
from scipy import ndimage

from ..core.arrays import Floats

SMOOTHING_FRAMES = 3.0
MOST_NOISE_MM = 0.3
STROKE_TOLERANCE_MM = 1.0
TREMOR_MM = 2.5


def denoised(values: Floats) -> Floats:
    """Smoothed, but never by more than the noise explains, so that quick turns stay sharp."""
    if len(values) < 5:
        return values
    # For white noise, the median second difference is 1.65 standard deviations.
    noise = min(float(np.median(np.abs(np.diff(values, 2)))) / 1.65, MOST_NOISE_MM)
    margin = round(4 * SMOOTHING_FRAMES)
    padded = np.pad(values, margin, mode="reflect", reflect_type="odd")
    smooth = ndimage.gaussian_filter1d(padded, SMOOTHING_FRAMES)[margin:-margin]
    return np.clip(smooth, values - 3 * noise, values + 3 * noise)


def _corners(path: Floats) -> list[int]:
    """The ends of straight strokes that stay close to `path` (Douglas and Peucker)."""

    def furthest(first: int, last: int) -> tuple[int, float]:
        points, chord = path[first + 1 : last] - path[first], path[last] - path[first]
        share = np.clip(points @ chord / max(chord @ chord, 1e-12), 0, 1)
        distances = np.linalg.norm(points - share[:, None] * chord, axis=1)
        return first + 1 + int(distances.argmax()), float(distances.max())

    corners, pending = [0], [len(path) - 1]
    while pending:
        if pending[-1] - corners[-1] > 1:
            index, distance_mm = furthest(corners[-1], pending[-1])
            if distance_mm > STROKE_TOLERANCE_MM:
                pending.append(index)
                continue
        corners.append(pending.pop())
    # A corner that was chosen against a far longer chord may lie beside the real turn.
    for at in range(1, len(corners) - 1):
        corners[at] = furthest(corners[at - 1], corners[at + 1])[0]
    return corners


def legs_of(path: Floats) -> list[list[int]]:
    """The corners of each stretch that goes one way without strafing."""
    corners = _corners(path)
    strokes = np.diff(path[corners], axis=0)
    sideways = np.abs(strokes[:, 1:]).max(axis=1)
    ways = np.where(strokes[:, 0] < 0, -1, 1)
    # Sideways strokes count together, so that tremor cancels and a halting slide adds up.
    for aside, group in itertools.groupby(
        range(len(ways)), lambda i: sideways[i] > abs(strokes[i, 0])
    ):
        members = list(group)
        reached = path[corners[members[0] : members[-1] + 2], 1:]
        if aside and np.ptp(reached, axis=0).max() > TREMOR_MM:
            ways[members] = 0
    legs = []
    for way, group in itertools.groupby(range(len(ways)), lambda i: ways[i]):
        members = list(group)
        if way:
            legs.append(corners[members[0] : members[-1] + 2])
    return legs
