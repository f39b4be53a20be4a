"""Images as sources give them: pixels in MF orientation, and their geometry."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .errors import FormatError
from .geometry import snapped
from .region import Region

LONGEST_SIDE_PX = 16384
# An 8K screen fits.
MOST_PIXELS = 2**25
# More than rounding, and less than any step of a scanner's depth.
SAME_SPACING = 0.005


@dataclass(frozen=True)
class ImageInfo:
    """An image without its pixels. `shape` is (rows, columns); the other pairs are (x, y).

    With `is_scan_lines`, each column is a scan line, and the image is converted before it is used.
    """

    stamp_ns: int
    shape: tuple[int, ...]
    pixel_spacing_mm: tuple[float, ...] = (0.0, 0.0)
    region: Region = field(default_factory=Region)
    offset_px: tuple[int, ...] = (0, 0)
    sequence: int = 0
    is_scan_lines: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixel_spacing_mm", snapped(self.pixel_spacing_mm))


@dataclass(frozen=True)
class Image:
    """Pixels in MF orientation, uint8 or uint16. A source may give colour, as RGB or RGBA."""

    info: ImageInfo
    pixels: Array


def spacing_change(first_mm: tuple[float, ...], second_mm: tuple[float, ...]) -> float:
    """By what fraction two pixel spacings differ, along the axis where they differ more."""
    return max(abs(second / first - 1) for first, second in zip(first_mm, second_mm, strict=True))


def flipped(pixels: Array, orientation: str) -> Array:
    """From a PLUS orientation, such as "UF" or "uf", to MF, or back."""
    down, across = (-1 if side in orientation[:2].upper() else 1 for side in "NU")
    return pixels[::down, ::across]


def to_grey(pixels: Array) -> Array:
    """Native, contiguous grey pixels from grey, grey-alpha, RGB or RGBA ones (BT.601 luma)."""
    if pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2:
        raise FormatError(f"Pixels of type {pixels.dtype.name} are not B-mode: use 8 or 16 bits.")
    native = pixels.dtype.newbyteorder("=")
    if pixels.ndim == 3 and pixels.shape[2] >= 3:
        red, green, blue = (pixels[..., channel].astype(np.uint32) for channel in range(3))
        pixels = (77 * red + 150 * green + 29 * blue + 128) >> 8
    elif pixels.ndim == 3:
        pixels = pixels[..., 0]
    return np.ascontiguousarray(pixels, dtype=native)


def require_bit_depth(pixels: Array, first: np.dtype[np.generic]) -> None:
    """`first` is the type of the sweep's first image."""
    if pixels.dtype != first or first not in (np.uint8, np.uint16):
        raise FormatError("The images must be all 8-bit or all 16-bit, and unsigned.")
