"""How far each pixel is to be trusted, beyond lying in its image's region."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError
from ..core.images import MOST_PIXELS
from ..core.region import Region, region_mask
from ..core.settings import setting
from ..core.sweep import Placement

FULL = 255
_SCAN_LINES = 64
# Without contact the top of a line still rings, and with it the bottom may lie in shadow.
_JUDGED_DEPTHS = (0.1, 0.6)


@dataclass(frozen=True)
class CertaintySettings:
    importance_image: str = setting(
        "", "A grey picture of the image's size: each pixel's weight, from 0 to 255.", is_path=True
    )
    reject_below: float = setting(0.0, "Darker pixels are left out.", unit="grey", low=0)
    contact_level: float = setting(
        0.0,
        "A scan line darker than this on average is losing contact with the skin. Its weight "
        "falls to 0 at half of it. 0 trusts every line.",
        unit="grey",
        low=0,
    )


class Certainty:
    def __init__(self, settings: CertaintySettings | None = None) -> None:
        self._settings = settings = settings or CertaintySettings()
        self._importance = (
            _read_importance(Path(settings.importance_image)) if settings.importance_image else None
        )

    def is_uniform(self, placement: Placement) -> bool:
        """Whether all the pixels in its region are fully trusted."""
        settings = self._settings
        varies = settings.importance_image or settings.reject_below or settings.contact_level
        return not varies and placement.certainty is None

    def of(self, placement: Placement, pixels: Array) -> Array:
        """From 0 to 255 for each pixel; 0 outside the region. Do not write to it."""
        info, settings = placement.info, self._settings
        inside = _full_inside(info.region, info.shape, info.offset_px)
        if self.is_uniform(placement):
            return inside
        certainty = inside.astype(np.float32)
        if placement.certainty is not None:
            certainty *= placement.certainty.clip(0, 1)
        if self._importance is not None:
            if self._importance.shape != pixels.shape:
                raise FormatError(
                    f"{settings.importance_image} is {_size(self._importance)} pixels, and the "
                    f"images are {_size(pixels)}. Make them the same."
                )
            certainty *= self._importance
        if settings.reject_below:
            certainty *= pixels >= settings.reject_below
        if settings.contact_level:
            certainty *= _contact(placement, pixels, settings.contact_level)
        return (certainty + 0.5).astype(np.uint8)


def _size(image: Array) -> str:
    return f"{image.shape[1]} x {image.shape[0]}"


def _read_importance(path: Path) -> Array:
    from PIL import Image

    if path.exists() and not path.is_file():
        raise FormatError(f"The importance image {path} is not a file.")
    try:
        with path.open("rb") as file, Image.open(file) as picture:
            if picture.width * picture.height > MOST_PIXELS:
                raise FormatError(f"The importance image {path} has over {MOST_PIXELS} pixels.")
            if picture.mode.startswith("I"):
                return np.asarray(picture, np.float32).clip(0, 65535) / 65535
            return np.asarray(picture.convert("L"), np.float32) / FULL
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        problem = getattr(error, "strerror", None) or "it is not a whole picture"
        raise FormatError(f"Cannot read the importance image {path}: {problem}.") from None


@functools.lru_cache(maxsize=16)
def _full_inside(region: Region, shape: tuple[int, ...], offset: tuple[int, ...]) -> Array:
    return region_mask(region, shape, offset) * np.uint8(FULL)


@functools.lru_cache(maxsize=4)
def _scan_lines(
    region: Region, shape: tuple[int, ...], offset: tuple[int, ...]
) -> tuple[Array, Array]:
    """Each pixel's scan line, and the flat indices of the pixels that judge the lines."""
    mask = region_mask(region, shape, offset)
    depth, across = np.indices(shape, dtype=float)
    if region.is_fan:
        x, y = (
            p + o - c for p, o, c in zip((across, depth), offset, region.fan_origin_px, strict=True)
        )
        across, depth = np.arctan2(x, y), np.hypot(x, y)
    across, depth = ((v - v[mask].min()) / (np.ptp(v[mask]) + 1e-9) for v in (across, depth))
    judging = mask & (depth >= _JUDGED_DEPTHS[0]) & (depth <= _JUDGED_DEPTHS[1])
    lines = (across * _SCAN_LINES).clip(0, _SCAN_LINES - 1).astype(np.intp)
    return lines, np.flatnonzero(judging)


def _contact(placement: Placement, pixels: Array, level: float) -> Array:
    info = placement.info
    lines, judging = _scan_lines(info.region, info.shape, info.offset_px)
    judged_lines = lines.ravel()[judging]
    counts = np.bincount(judged_lines, minlength=_SCAN_LINES)
    means = np.bincount(judged_lines, pixels.ravel()[judging], _SCAN_LINES) / np.maximum(counts, 1)
    return np.where(counts, (2 * means / level - 1).clip(0, 1), 1).astype(np.float32)[lines]
