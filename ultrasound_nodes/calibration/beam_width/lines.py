"""Hough lines, and Vaughan's choice of the pair that bounds the band."""

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from ...core.arrays import Array, Floats
from .band import NO_BAND, UnusableImage

_SAME_LINE_PX = 2.0
_SIDES_PX = np.array([[0.5, 1.5, 2.5], [-0.5, -1.5, -2.5]])[..., None]
_LEAST_DEVIATION = 0.01


class Line(NamedTuple):
    """Its row at the middle column, and rows per column."""

    row: float
    slope: float

    def rows(self, across: Floats) -> Floats:
        return self.row + self.slope * across


class PairScores(NamedTuple):
    intensity: float
    parallel: float
    uniform: float
    direction: float


def hough_lines(
    edges: Array, across: Floats, steepest: float, least_votes: int, most: int
) -> list[Line]:
    """The strongest distinct lines. `across` is each column's distance from the middle."""
    level, tilt = np.pi / 2, np.arctan(steepest)
    found = cv2.HoughLines(
        edges.astype(np.uint8),
        1,
        1 / len(across),
        least_votes,
        min_theta=level - tilt,
        max_theta=level + tilt,
    )
    rows, columns = np.nonzero(edges)
    ends = across[[0, -1]]
    lines: list[Line] = []

    def is_new(line: Line) -> bool:
        return all(abs(line.rows(ends) - other.rows(ends)).max() > _SAME_LINE_PX for other in lines)

    for distance, angle in () if found is None else found.reshape(-1, 2)[: 10 * most]:
        line = Line((distance + across[0] * np.cos(angle)) / np.sin(angle), -1 / np.tan(angle))
        # An edge lies between its pixel and the one below.
        if is_new(line) and is_new(line := _refined(line, across[columns], rows + 0.5)):
            lines.append(line)
        if len(lines) == most:
            break
    return lines


def _refined(line: Line, across: Floats, rows: Array) -> Line:
    """Least squares through the edge pixels nearby, which is finer than the accumulator's cells."""
    for _ in range(2):
        near = abs(rows - line.rows(across)) <= _SAME_LINE_PX + 0.5
        x, y = across[near], rows[near]
        if len(x) < 2 or not np.ptp(x):
            break
        middle = x.mean()
        slope = (x - middle) @ y / ((x - middle) @ x)
        line = Line(y.mean() - slope * middle, slope)
    return line


def best_pair(image: Array, mask: Array, across: Floats, lines: list[Line]) -> tuple[Line, Line]:
    """The upper and lower line with the largest product of scores. `image` runs from 0 to 1."""
    scorer = PairScorer(image, mask, across)
    pairs = list(itertools.combinations(sorted(lines), 2))
    products = [np.prod(scorer.scores(*pair)) for pair in pairs]
    if not pairs or max(products) <= 0:
        raise UnusableImage(NO_BAND)
    return pairs[int(np.argmax(products))]


class PairScorer:
    def __init__(self, image: Array, mask: Array, across: Floats) -> None:
        self._image, self._across = image, across
        self._columns = np.flatnonzero(mask.any(axis=0))
        self._brightest = image[mask].max()
        self._directions: dict[Line, float] = {}
        # Sums down each column give any pair's mean and deviation from its two lines alone.
        powers = np.array([mask, image * mask, image**2 * mask], float)
        self._sums = np.pad(powers.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))

    def scores(self, upper: Line, lower: Line) -> PairScores:
        top, bottom = (np.ceil(self._rows(line)).astype(int) for line in (upper, lower))
        inside = self._sums[:, bottom, self._columns] - self._sums[:, top, self._columns]
        count, total, squares = inside.sum(axis=1)
        if count < 1 or (bottom < top).any():
            return PairScores(0.0, 0.0, 0.0, 0.0)
        mean = total / count
        deviation = np.sqrt(max(squares / count - mean**2, _LEAST_DEVIATION**2))
        rise, fall = self._direction(upper), self._direction(lower)
        return PairScores(
            intensity=min(mean / (self._brightest / 2), 1.0),
            parallel=np.cos(np.arctan(upper.slope) - np.arctan(lower.slope)),
            uniform=1 / deviation,
            # The product alone would score a dark gap as it does a bright band.
            direction=max(-rise * fall, 0.0) if rise > 0 else 0.0,
        )

    def _rows(self, line: Line) -> Floats:
        return np.clip(line.rows(self._across[self._columns]), 0, len(self._image))

    def _direction(self, line: Line) -> float:
        """Positive where the image is brighter below the line than above it."""
        if line not in self._directions:
            sides = np.rint(self._rows(line) + _SIDES_PX).astype(int)
            below, above = self._image[sides.clip(0, len(self._image) - 1), self._columns]
            self._directions[line] = float(below.mean() - above.mean())
        return self._directions[line]
