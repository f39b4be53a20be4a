"""Doppler power, from the colour overlay of a grabbed screen or from an ensemble of shots."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError, SettingError
from ..core.images import to_grey
from ..core.settings import setting

_CHROMA, _FRINGE_PX = 32, 2
_FULL_POWER = np.iinfo(np.uint16).max


@dataclass(frozen=True)
class DopplerSettings:
    doppler_overlay: bool = setting(
        False, "Take coloured pixels as Doppler power, and keep them out of the B-mode image."
    )
    doppler_chroma: int = setting(
        _CHROMA,
        "A pixel is coloured if its channels differ by more than this, out of 255. Raise it for "
        "a tinted B-mode image.",
        low=0,
        high=254,
    )
    doppler_fringe_px: int = setting(
        _FRINGE_PX, "How far around colour the B-mode image is blanked.", unit="px", low=0, high=32
    )
    doppler_colour_bar: tuple[int, ...] = setting(
        (),
        "A rectangle whose colour is not flow: x, y, width and height in the image as it arrives.",
        unit="px",
        low=0,
        lengths=(4,),
    )

    def separated(self, pixels: Array) -> tuple[Array, Array | None]:
        """Grey pixels, and the overlay's power if that is asked for and the image has colour."""
        if not self.doppler_overlay or not _has_channels(pixels):
            return to_grey(pixels), None
        return split_overlay(
            pixels, self.doppler_chroma, self.doppler_fringe_px, self.doppler_colour_bar
        )


def split_overlay(
    pixels: Array,
    chroma: int = _CHROMA,
    fringe_px: int = _FRINGE_PX,
    colour_bar: tuple[int, ...] = (),
) -> tuple[Array, Array]:
    """The grey image and the power of an RGB or RGBA screen, both of its size and type.

    Under the overlay and its fringe the grey image is 0, as blood is dark.
    """
    grey = to_grey(pixels)
    if not _has_channels(pixels):
        return grey, np.zeros_like(grey)
    red, green, blue = (np.ascontiguousarray(pixels[..., n], grey.dtype) for n in range(3))
    spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    coloured = spread > chroma * (np.iinfo(grey.dtype).max // 255)
    # Unlike luma, the mean counts flow towards the probe (red) and away from it (blue) alike.
    power = np.zeros_like(grey)
    power[coloured] = (red[coloured].astype(np.uint32) + green[coloured] + blue[coloured]) // 3
    if colour_bar:
        x, y, width, height = colour_bar
        power[y : y + height, x : x + width] = 0
    grey[_widened(coloured, fringe_px)] = 0
    return grey, power


def ensemble_power(ensemble: Array, order: int = 2, full_scale: float = _FULL_POWER) -> Array:
    """The uint16 power of what moves in a real or complex ensemble (shots, rows, columns).

    Tissue changes slowly from shot to shot, so each pixel's polynomial of `order` is taken away.
    The scale is linear and fixed: a power of `full_scale`, in the input's unit squared, is 65535.
    """
    if order < 0 or not 0 < full_scale < np.inf:
        raise SettingError("A clutter filter needs an order of 0 or more and a full scale above 0.")
    if ensemble.ndim != 3 or len(ensemble) < order + 2:
        raise FormatError(
            f"A clutter filter of order {order} needs an ensemble (shots, rows, columns) of at "
            f"least {order + 2} shots, but its shape is {ensemble.shape}."
        )
    shots = len(ensemble)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, shots), order)
    # These columns span all that no such polynomial explains.
    remainder = np.linalg.qr(polynomials, mode="complete")[0][:, order + 1 :]
    with np.errstate(invalid="ignore"):
        moving = np.tensordot(remainder.T, ensemble, axes=1)
    power = (np.abs(moving) ** 2).mean(axis=0) * (_FULL_POWER / full_scale)
    return np.minimum(np.where(np.isfinite(power), power + 0.5, 0), _FULL_POWER).astype(np.uint16)


def _has_channels(pixels: Array) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] >= 3


def _widened(mask: Array, reach_px: int) -> Array:
    mask = mask.copy()
    for view in (mask, mask.T):
        for _ in range(reach_px):
            view[1:] |= view[:-1]
            view[:-1] |= view[1:]
    return mask
