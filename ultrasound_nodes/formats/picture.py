"""Pictures of slices."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array
from ..core.series import VolumeSeries
from ..core.volume import BRICK, Volume
from .atomic import replacing

_LONGEST_SIDE_PX = 440
MARGIN_PX = 16
_CAPTION_PX = 28
BACKGROUND = (18, 20, 24)
EMPTY = (28, 40, 62)
TEXT = (225, 228, 232)


def write_grey_picture(pixels: Array, path: Path) -> None:
    with replacing(path) as file:
        Image.fromarray(pixels).save(file, "PNG")


def write_slices_picture(volume: Volume, path: Path) -> None:
    """Three slices through the middle, at one scale. Empty voxels are blue."""
    centre = _centre_of_data(volume)
    with replacing(path) as file:
        side_by_side([_panel(volume, axis, centre) for axis in range(3)]).save(file, "PNG")


def write_series_animation(ungated: Volume, series: VolumeSeries, path: Path) -> None:
    """A GIF of two slices through one heartbeat, beside those of the ungated volume."""
    centre = _centre_of_data(ungated)
    still = [(_panel(ungated, axis, centre)[0], "Ungated") for axis in (0, 1)]
    pages = [
        side_by_side(
            still + [(_panel(volume, axis, centre)[0], f"Phase {phase:.2f}") for axis in (0, 1)]
        )
        for volume, phase in zip(series.volumes, series.centres, strict=True)
    ]
    # A pulse level rises and then falls.
    pages += [] if series.gating.cyclic else pages[-2:0:-1]
    with replacing(path) as file:
        pages[0].save(
            file, "GIF", save_all=True, append_images=pages[1:], duration=1000 // len(pages), loop=0
        )


def _panel(volume: Volume, axis: int, centre: list[int]) -> tuple[Image.Image, str]:
    """The slice across one axis, and its caption."""
    grid = volume.grid
    extent_mm = np.multiply(grid.size, grid.spacing_mm)
    pixels = np.maximum(extent_mm * _LONGEST_SIDE_PX / extent_mm.max(), 1).astype(int).tolist()
    white = 255
    if volume.dtype != np.uint8:
        white = max((brick.voxels.max() for brick in volume.bricks.values()), default=1)
    across, down = (other for other in range(3) if other != axis)
    start, shape = [0, 0, 0], list(grid.shape)
    start[2 - axis], shape[2 - axis] = centre[axis], 1
    grey = volume.read("voxels", start, shape).squeeze(2 - axis) * (255 / max(white, 1))
    colours = np.repeat(grey.astype(np.uint8)[..., None], 3, axis=2)
    colours[volume.read("weights", start, shape).squeeze(2 - axis) == 0] = EMPTY
    position_mm = grid.origin_mm[axis] + centre[axis] * grid.spacing_mm[axis]
    size = f"{extent_mm[across]:.0f} x {extent_mm[down]:.0f} mm"
    picture = Image.fromarray(colours).resize((pixels[across], pixels[down]))
    return picture, f"{'xyz'[axis]} = {position_mm:.1f} mm   ({size})"


def side_by_side(panels: list[tuple[Image.Image, str]]) -> Image.Image:
    font = ImageFont.load_default(15)
    widths = [max(panel.width, int(font.getlength(text))) + MARGIN_PX for panel, text in panels]
    height = _CAPTION_PX + max(panel.height for panel, _ in panels) + MARGIN_PX
    page = Image.new("RGB", (MARGIN_PX + sum(widths), height), BACKGROUND)
    left = MARGIN_PX
    for (panel, caption), width in zip(panels, widths, strict=True):
        ImageDraw.Draw(page).text((left, 6), caption, fill=TEXT, font=font)
        page.paste(panel, (left, _CAPTION_PX))
        left += width
    return page


def _centre_of_data(volume: Volume) -> list[int]:
    """The mean x, y and z index of the voxels that are not empty."""
    counts = np.zeros((3, max(volume.grid.size) + BRICK))
    for key, brick in volume.bricks.items():
        for axis, others in enumerate([(1, 2), (0, 2), (0, 1)]):
            first = key[axis] * BRICK
            counts[axis, first : first + BRICK] += np.count_nonzero(brick.weights, axis=others)
    means = counts @ np.arange(counts.shape[1]) / np.maximum(counts.sum(axis=1), 1)
    return np.minimum(means[::-1].round(), np.subtract(volume.grid.size, 1)).astype(int).tolist()
