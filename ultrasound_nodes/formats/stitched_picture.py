"""A cross-section of stitched sweeps before and after decompression."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.arrays import Array, Floats
from ..core.stitched import NOT_FOR_MEASUREMENT, Correction
from .atomic import replacing
from .picture import BACKGROUND, EMPTY, MARGIN_PX, TEXT, side_by_side

_PANEL_PX = 640
_LINE_PX = 22
# Neighbours differ as much as they can. No channel is 0, since overlaps divide by their sums.
_COLOURS = np.array(
    [(1, 0.1, 0.5), (0.1, 0.9, 0.2), (0.35, 0.3, 1), (1, 0.7, 0.1), (0.1, 0.8, 1), (1, 0.3, 0.1)]
)


class Section(NamedTuple):
    """One plane, stitched (rows, columns) and by sweep (sweeps, rows, columns); NaN is empty."""

    stitched: Floats
    layers: Floats


def write_stitched_picture(
    before: Section, after: Section, correction: Correction, path: Path
) -> None:
    """Grey slices above, and below them each sweep in its own colour."""
    sections = {"Before": before, "After" if correction.decompressed else "Not corrected": after}
    both = np.concatenate([before.layers, after.layers])
    known = np.isfinite(both)
    white = max(float(np.percentile(both[known], 99.5)), 1.0) if known.any() else 1.0
    box = Image.fromarray(known.any(axis=0)).getbbox()
    rows = [
        side_by_side(
            [(_panel(_grey(s.stitched / white), box), name) for name, s in sections.items()]
        ),
        side_by_side(
            [
                (_panel(_overlay(s.layers / white), box), f"{name}, one colour per sweep")
                for name, s in sections.items()
            ]
        ),
    ]
    legend = _legend(correction)
    top = sum(row.height for row in rows)
    page = Image.new("RGB", (rows[1].width, top + len(legend) * _LINE_PX + MARGIN_PX), BACKGROUND)
    page.paste(rows[0])
    page.paste(rows[1], (0, rows[0].height))
    font = ImageFont.load_default(15)
    for line, (text, colour) in enumerate(legend):
        ImageDraw.Draw(page).text((MARGIN_PX, top + line * _LINE_PX), text, colour, font)
    with replacing(path) as file:
        page.save(file, "PNG")


def _grey(values: Floats) -> Array:
    return _painted(np.nan_to_num(values)[..., None], np.isfinite(values))


def _overlay(layers: Floats) -> Array:
    """Overlaps are balanced, so that they are grey wherever the sweeps agree."""
    colours, known = np.resize(_COLOURS, (len(layers), 3)), np.isfinite(layers)
    counts = known.sum(axis=0)
    balance = np.where(counts[..., None] > 1, np.tensordot(known, colours, (0, 0)), 1)
    return _painted(np.tensordot(np.nan_to_num(layers), colours, (0, 0)) / balance, counts > 0)


def _painted(shares: Floats, known: Array) -> Array:
    return np.where(known[..., None], 255 * shares.clip(0, 1), EMPTY).astype(np.uint8)


def _panel(colours: Array, box: tuple[int, int, int, int] | None) -> Image.Image:
    picture = Image.fromarray(colours).crop(box)
    scale = _PANEL_PX / max(picture.size)
    return picture.resize((math.ceil(picture.width * scale), math.ceil(picture.height * scale)))


def _legend(correction: Correction) -> list[tuple[str, tuple[int, ...]]]:
    colours = np.resize(60 + 195 * _COLOURS, (len(correction.sweeps_ns), 3)).astype(int).tolist()
    lines = list(zip(describe_sweeps(correction), map(tuple, colours), strict=True))
    return [*lines, (NOT_FOR_MEASUREMENT, TEXT)] if correction.decompressed else lines


def describe_sweeps(correction: Correction) -> list[str]:
    """One line for each sweep."""
    pairs = zip(correction.displacements_mm, correction.stiffnesses, strict=True)
    return [
        f"Sweep {number}: displacement {displacement_mm:.1f} mm, stiffness {stiffness:.2f}"
        if math.isfinite(stiffness)
        else f"Sweep {number}: left as it is"
        for number, (displacement_mm, stiffness) in enumerate(pairs, 1)
    ]
