"""PNG pictures of slices."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from ..core.volume import BRICK, Volume
from .atomic import replacing

_LONGEST_SIDE_PX = 440
_MARGIN_PX = 16
_CAPTION_PX = 28
_BACKGROUND = (18, 20, 24)
_EMPTY = (28, 40, 62)
_TEXT = (225, 228, 232)


def write_grey_picture(pixels: Array, path: Path) -> None:
    with replacing(path) as file:
        Image.fromarray(pixels).save(file, "PNG")


def write_slices_picture(volume: Volume, path: Path) -> None:
    """Three slices through the middle, at one scale. Empty voxels are blue."""
    grid = volume.grid
    extent_mm = np.multiply(grid.size, grid.spacing_mm)
    pixels = np.maximum(extent_mm * _LONGEST_SIDE_PX / extent_mm.max(), 1).astype(int).tolist()
    centre = _centre_of_data(volume)
    white = 255 if volume.dtype == np.uint8 else max(b.voxels.max() for b in volume.bricks.values())
    font = ImageFont.load_default(15)

    panels = []
    for axis, (across, down) in enumerate([(1, 2), (0, 2), (0, 1)]):
        start, shape = [0, 0, 0], list(grid.shape)
        start[2 - axis], shape[2 - axis] = centre[axis], 1
        grey = volume.read("voxels", start, shape).squeeze(2 - axis) * (255 / max(white, 1))
        colours = np.repeat(grey.astype(np.uint8)[..., None], 3, axis=2)
        colours[volume.read("weights", start, shape).squeeze(2 - axis) == 0] = _EMPTY
        panel = Image.fromarray(colours).resize((pixels[across], pixels[down]))
        position_mm = grid.origin_mm[axis] + centre[axis] * grid.spacing_mm[axis]
        caption = (
            f"{'xyz'[axis]} = {position_mm:.1f} mm   "
            f"({extent_mm[across]:.0f} x {extent_mm[down]:.0f} mm)"
        )
        panels.append((panel, caption, max(panel.width, int(font.getlength(caption))) + _MARGIN_PX))

    height = _CAPTION_PX + max(panel.height for panel, _, _ in panels) + _MARGIN_PX
    page = Image.new("RGB", (_MARGIN_PX + sum(w for _, _, w in panels), height), _BACKGROUND)
    left = _MARGIN_PX
    for panel, caption, width in panels:
        ImageDraw.Draw(page).text((left, 6), caption, fill=_TEXT, font=font)
        page.paste(panel, (left, _CAPTION_PX))
        left += width
    with replacing(path) as file:
        page.save(file, "PNG")


def _centre_of_data(volume: Volume) -> list[int]:
    """The mean x, y and z index of the voxels that are not empty."""
    counts = np.zeros((3, max(volume.grid.size) + BRICK))
    for key, brick in volume.bricks.items():
        for axis, others in enumerate([(1, 2), (0, 2), (0, 1)]):
            first = key[axis] * BRICK
            counts[axis, first : first + BRICK] += np.count_nonzero(brick.weights, axis=others)
    means = counts @ np.arange(counts.shape[1]) / np.maximum(counts.sum(axis=1), 1)
    return np.minimum(means[::-1].round(), np.subtract(volume.grid.size, 1)).astype(int).tolist()
