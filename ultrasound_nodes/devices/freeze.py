"""Noticing that a scanner shows the same image again."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.images import Image, ImageInfo
from ..core.region import region_mask
from .settings import ImagerSettings

_BLOCK_PX = 4


class FreezeWatch:
    """Compares with the last image that was kept, so that slow change adds up."""

    def __init__(self, settings: ImagerSettings, *, is_on: bool = True) -> None:
        self._settings = settings
        self._is_on = is_on and settings.drop_frozen
        self._kept: tuple[ImageInfo, Array] | None = None
        self.count = 0

    def is_repeat(self, image: Image) -> bool:
        if not self._is_on:
            return False
        info = replace(image.info, stamp_ns=0, sequence=0, shape=image.pixels.shape[:2])
        # Masks describe the converted image, and scan lines have no text around them.
        if not (info.is_scan_lines or self._settings.columns_are_scan_lines):
            info = self._settings.applied_to(info)
        if (
            self._kept
            and self._kept[0] == info
            and self._is_same(info, image.pixels, self._kept[1])
        ):
            self.count += 1
            return True
        # A source may fill the same buffer again.
        self._kept = info, image.pixels.copy()
        return False

    def _is_same(self, info: ImageInfo, pixels: Array, kept: Array) -> bool:
        mask = region_mask(info.region, info.shape, info.offset_px)
        if (pixels.shape, pixels.dtype) != (kept.shape, kept.dtype) or not mask.any():
            return False
        if pixels.ndim == 3:
            mask = mask[..., None]
        if not self._settings.frozen_noise:
            # A few rows are enough to tell most live images apart.
            parts = (slice(None, None, 16), slice(None))
            return not any(((pixels[rows] != kept[rows]) & mask[rows]).any() for rows in parts)
        change = (pixels.astype(np.int32) - kept) * mask
        # Noise averages out over a block, while an echo that moves does not.
        for axis in (0, 1):
            change = np.add.reduceat(change, np.arange(0, change.shape[axis], _BLOCK_PX), axis)
        level = np.iinfo(pixels.dtype).max / 255
        return bool(abs(change).max() <= self._settings.frozen_noise * level * _BLOCK_PX**2)
