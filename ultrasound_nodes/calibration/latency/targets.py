"""Where a line or a point lies in each image of a water bath."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ...core.arrays import Array, Floats

_BLUR_PX = 1.2
_BACKGROUND_FRAMES = 48
# A target stands out by this many of the image's standard deviations.
_LEAST_CONTRAST = 3.0
_LINE_BAND_PX = 4
_SHORTEST_LINE = 0.15
_LINE_ELONGATION = 4.0


def target_positions(images: Sequence[Array], target: str) -> tuple[str, Floats]:
    """The kind of target, and its place along its principal motion; NaN where it is not seen."""
    if target != "point":
        lines = np.array([_line(echo) for echo in _moving_echoes(images)])
        seen = lines[np.isfinite(lines[:, 0])]
        if target == "line" or len(seen) >= len(lines) / 2:
            # The depth under the middle of the line, where its slope matters least.
            middle = np.median(seen[:, 2]) if len(seen) else 0.0
            return "line", lines[:, 0] + lines[:, 1] * middle
    points = np.array([_point(echo) for echo in _moving_echoes(images)])
    return "point", _along_principal_axis(points)


def _moving_echoes(images: Sequence[Array]) -> Iterator[Array]:
    """Blurred, and less what never moves: lettering, and the probe's own ringing."""
    spread = [_blurred(image) for image in images[:: -(-len(images) // _BACKGROUND_FRAMES)]]
    background = np.sort(spread, axis=0)[len(spread) // 10]
    return (np.maximum(_blurred(image) - background, 0) for image in images)


def _blurred(image: Array) -> Array:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), _BLUR_PX)


def _stands_out(echo: Array) -> bool:
    return bool(echo.max() > echo.mean() + _LEAST_CONTRAST * echo.std())


def _line(echo: Array) -> tuple[float, float, float]:
    """Its depth at column 0, its slope and its middle column."""
    missing = (np.nan,) * 3
    shortest = max(_SHORTEST_LINE * echo.shape[1], 4)
    peaks = echo.max(axis=0)
    columns = np.flatnonzero(peaks > 0.25 * peaks.max())
    if len(columns) < shortest or not _stands_out(echo):
        return missing
    rows = echo[:, columns].argmax(axis=0)
    guess = _repeated_median_line(columns, rows)
    on_line = abs(rows - guess) <= _LINE_BAND_PX
    if on_line.sum() < max(shortest, len(columns) / 2):
        return missing
    columns, guess = columns[on_line], guess[on_line]
    depths = np.arange(len(echo))[:, None]
    in_band = abs(depths - guess) <= 3 * _LINE_BAND_PX
    crest = np.maximum(echo[:, columns] - peaks[columns] / 2, 0) * in_band
    if len(columns) < _LINE_ELONGATION * np.median((crest > 0).sum(axis=0)):
        return missing
    centres = (crest * depths).sum(axis=0) / crest.sum(axis=0)
    slope, depth = np.polyfit(columns, centres, 1, w=np.sqrt(peaks[columns]))
    return depth, slope, float(columns.mean())


def _repeated_median_line(columns: Array, rows: Array) -> Floats:
    """Siegel's fit at `columns`. Up to half the points may be reverberation or noise."""
    others = ~np.eye(len(columns), dtype=bool)
    slopes = (rows[:, None] - rows)[others] / (columns[:, None] - columns)[others]
    slope = np.median(np.median(slopes.reshape(len(columns), -1), axis=1))
    return slope * columns + np.median(rows - slope * columns)


def _point(echo: Array) -> tuple[float, float]:
    """The centroid of the strongest blob, at half the peak's height."""
    if not _stands_out(echo):
        return np.nan, np.nan
    crest = np.maximum(echo - (echo.max() + np.median(echo)) / 2, 0)
    labels = cv2.connectedComponents((crest > 0).astype(np.uint8))[1]
    rows, columns = np.nonzero(labels == np.bincount(labels.ravel(), crest.ravel()).argmax())
    weights = crest[rows, columns]
    return float(np.average(columns, weights=weights)), float(np.average(rows, weights=weights))


def _along_principal_axis(points: Floats) -> Floats:
    seen = points[np.isfinite(points[:, 0])]
    if len(seen) < 2:
        return points[:, 0]
    # Directions alone, so that a stray blob far from the track does not turn the axis.
    offsets = seen - np.median(seen, axis=0)
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1)
    return points @ np.linalg.eigh(directions.T @ directions)[1][:, -1]
