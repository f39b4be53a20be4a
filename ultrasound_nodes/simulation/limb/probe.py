"""A linear or a curved probe: its face and its scan lines, in the image's plane."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.region import Region

PROBE_SHAPES = ("linear", "curved")
# A curved face is half as wide as its image, and has this radius, in image widths.
_FACE_RADIUS = 0.6
_HALF_ANGLE = math.asin(0.25 / _FACE_RADIUS)


@dataclass(frozen=True)
class Probe:
    """Points are complex millimetres from the middle of the face: across + 1j * down."""

    shape: str
    image_size: tuple[int, ...]
    pixel_mm: float

    @property
    def is_curved(self) -> bool:
        return self.shape == "curved"

    @property
    def image_width_mm(self) -> float:
        return (self.image_size[0] - 1) * self.pixel_mm

    @property
    def face_width_mm(self) -> float:
        return self.image_width_mm / (2 if self.is_curved else 1)

    @property
    def first_pixel(self) -> complex:
        """A curved face bulges into the image, whose top row holds the face's ends."""
        bulge_mm = self._radius_mm * (1 - math.cos(_HALF_ANGLE)) if self.is_curved else 0.0
        return complex(-self.image_width_mm / 2, -bulge_mm)

    @property
    def region(self) -> Region:
        if not self.is_curved:
            return Region()
        apex = (-1j * self._radius_mm - self.first_pixel) / self.pixel_mm
        return Region(
            fan_angles_deg=(-math.degrees(_HALF_ANGLE), math.degrees(_HALF_ANGLE)),
            fan_origin_px=(apex.real, apex.imag),
            fan_radii_px=(self._radius_mm / self.pixel_mm, self.image_size[1] - 1 - apex.imag),
        )

    @property
    def pixels(self) -> Array:
        """The point of each pixel."""
        rows, columns = np.indices(self.image_size[::-1])
        return self.first_pixel + self.pixel_mm * (columns + 1j * rows)

    def scan_lines(self, lines: Floats) -> tuple[Array, Array]:
        """The start and the direction of lines, which count from -1 to 1 across the face."""
        if not self.is_curved:
            return lines * self.face_width_mm / 2 + 0j, np.full(lines.shape, 1j)
        direction = 1j * np.exp(-1j * lines * _HALF_ANGLE)
        return self._radius_mm * (direction - 1j), direction

    def line_and_depth(self, points: Array) -> tuple[Floats, Floats]:
        """The scan line through each point, and how far along it the point lies."""
        if not self.is_curved:
            return points.real / (self.face_width_mm / 2), points.imag
        from_apex = points + 1j * self._radius_mm
        lines = np.arctan2(from_apex.real, from_apex.imag) / _HALF_ANGLE
        return lines, np.abs(from_apex) - self._radius_mm

    @property
    def _radius_mm(self) -> float:
        return _FACE_RADIUS * self.image_width_mm
