"""Images reduced to the means of cells, which keeps structure and tames speckle."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.images import ImageInfo
from ...core.region import Region, region_mask

_THUMBNAIL_PX = 200


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of `size_px` (x, y) over an image's clip rectangle, from `corner_px`.

    `inside` marks those that lie wholly in the region. `centres_px` are theirs, shape (n, 2), in
    pixels of the uncropped image.
    """

    corner_px: tuple[int, int]
    size_px: tuple[int, int]
    inside: Array
    centres_px: Floats

    @staticmethod
    def of(info: ImageInfo, size_px: tuple[int, int]) -> "Cells":
        return _cells(info.region, info.shape, info.offset_px, size_px)

    def means(self, pixels: Array) -> Array:
        sums = _sums(pixels, self.corner_px, self.size_px, self.inside.shape)
        return sums.astype(np.float32) / np.float32(self.size_px[0] * self.size_px[1])


def clip_size_px(info: ImageInfo) -> tuple[int, int]:
    left, top, right, bottom = info.region.bounds(info.shape, info.offset_px)
    return max(right - left, 0), max(bottom - top, 0)


def thumbnails(capture: Capture, longest_px: int = _THUMBNAIL_PX) -> Sequence[Array]:
    """Small copies of the images, black outside the region, to be compared pixel by pixel."""
    first = capture.infos[0]
    if len({(i.shape, i.region, i.offset_px, i.pixel_spacing_mm) for i in capture.infos}) > 1:
        raise CalibrationError(
            "The images change in size, scale or region. Scan again without changing the depth."
        )
    side = max(-(-max(clip_size_px(first)) // longest_px), 1)
    cells = Cells.of(first, (side, side))
    if not cells.inside.any():
        raise empty_region()
    return [
        np.rint(cells.means(pixels) * cells.inside).astype(pixels.dtype)
        for pixels in capture.read()
    ]


def empty_region() -> CalibrationError:
    return CalibrationError("The image's region is empty or too small. Check its clip settings.")


@functools.lru_cache(maxsize=8)
def _cells(
    region: Region, shape: tuple[int, ...], offset_px: tuple[int, ...], size_px: tuple[int, int]
) -> Cells:
    left, top, right, bottom = region.bounds(shape, offset_px)
    counts = max(bottom - top, 0) // size_px[1], max(right - left, 0) // size_px[0]
    filled = _sums(region_mask(region, shape, offset_px), (left, top), size_px, counts)
    inside = filled == size_px[0] * size_px[1]
    centres = (np.argwhere(inside)[:, ::-1] + 0.5) * size_px - 0.5 + (left, top) + offset_px
    return Cells((left, top), size_px, inside, centres)


def _sums(
    pixels: Array, corner_px: tuple[int, int], size_px: tuple[int, int], counts: tuple[int, ...]
) -> Array:
    (left, top), (width, height), (rows, columns) = corner_px, size_px, counts
    clipped = pixels[top : top + rows * height, left : left + columns * width]
    bands = clipped.reshape(rows, height, columns * width).sum(axis=1, dtype=np.uint32)
    return bands.reshape(rows, columns, width).sum(axis=2, dtype=np.uint64)
