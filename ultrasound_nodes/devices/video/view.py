"""From a screen as it arrives to the cropped image in MF orientation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import SettingError
from ...core.images import flipped
from ...formats.video_file import opencv


@dataclass(frozen=True)
class View:
    """`shape` is the whole screen's, and `crop` is x, y, width and height on it."""

    shape: tuple[int, ...]
    crop: tuple[int, ...]
    orientation: str

    def require_inside(self, name: str, rectangle: Sequence[int]) -> None:
        x, y, width, height = rectangle
        if not (0 <= x < x + width <= self.shape[1] and 0 <= y < y + height <= self.shape[0]):
            raise SettingError(
                f"{name}, {x} {y} {width} {height}, does not lie inside the image of "
                f"{self.shape[1]} x {self.shape[0]}. Give x, y, width and height in its pixels."
            )

    @property
    def offset_px(self) -> tuple[int, ...]:
        """The crop's first pixel in the whole screen, once that is flipped."""
        return self._flipped(self.crop)[:2]

    def pixels(self, screen: Array) -> Array:
        return flipped(cut(screen, self.crop), self.orientation)

    def rectangle(self, on_screen: Sequence[float]) -> tuple[int, ...]:
        """A rectangle on the screen, in the pixels that `pixels` gives."""
        x, y, width, height = self._flipped([round(part) for part in on_screen])
        return x - self.offset_px[0], y - self.offset_px[1], width, height

    def point(self, on_screen: Sequence[float]) -> tuple[float, float]:
        """A point on the screen, in the whole screen once that is flipped."""
        x, y = on_screen
        return (
            self.shape[1] - 1 - x if "u" in self.orientation else x,
            self.shape[0] - 1 - y if "n" in self.orientation else y,
        )

    def _flipped(self, rectangle: Sequence[int]) -> tuple[int, ...]:
        x, y, width, height = rectangle
        ends = self.point((x, y)), self.point((x + width - 1, y + height - 1))
        return *(round(min(axis)) for axis in zip(*ends, strict=True)), width, height


def cut(pixels: Array, rectangle: Sequence[int]) -> Array:
    x, y, width, height = rectangle
    return pixels[y : y + height, x : x + width]


def grey_bytes(pixels: Array) -> Array:
    cv2 = opencv()
    pixels = np.ascontiguousarray(pixels >> 8 if pixels.itemsize == 2 else pixels, np.uint8)
    return cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) if pixels.ndim == 3 else pixels
