"""The depths that a rig lists for a screen, and telling them apart by their label."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import SettingError
from ...core.numbers import parse_numbers
from ...core.region import Region
from ...formats.image_folder import read_picture
from ...formats.video_file import opencv
from .detection import detect_region
from .outline import face_of, is_same_scale
from .view import View, cut, grey_bytes

_LENGTHS = {"spacing": (1, 2), "face": (2,), "region": (4,)}
# A stroke of another digit changes 3 x 3 pixels by more than this; noise and compression do not.
_LABEL_LEVELS = 32


@dataclass(frozen=True, eq=False)
class Preset:
    """`region` is in the cropped image's pixels, and `face_px` in the uncropped one's."""

    name: str
    spacing_mm: tuple[float, ...]
    region: Region
    face_px: tuple[float, ...]
    label: Array | None


def parse_preset(text: str) -> tuple[str, dict[str, list[float]]]:
    """The screenshot's name, if any, and the numbers after each keyword."""
    name, *parts = re.split(rf"(?:^|\s)({'|'.join(_LENGTHS)})[\s=:]", text.strip(), flags=re.I)
    try:
        numbers = {
            k.lower(): parse_numbers(v) for k, v in zip(parts[::2], parts[1::2], strict=True)
        }
        is_sound = all(len(v) in _LENGTHS[k] and np.isfinite(v).all() for k, v in numbers.items())
        if is_sound and min(numbers["spacing"]) > 0 and (name or "region" in numbers):
            return name.strip(), numbers
    except (ValueError, KeyError):
        pass
    raise SettingError(
        f"The depth '{text}' is not understood. Write a screenshot's name or 'region X Y WIDTH "
        "HEIGHT', then 'spacing MM', as in '40mm.png spacing 0.08'."
    )


def label_of(screen: Array, rectangle: Sequence[int]) -> Array:
    return opencv().blur(grey_bytes(cut(screen, rectangle)), (3, 3)).astype(np.int16)


def is_same_label(first: Array, second: Array, margin: int = 1) -> bool:
    return bool(abs(first - second).max() <= margin * _LABEL_LEVELS)


def load_presets(
    texts: Sequence[str], folder: Path, label: Sequence[int], view: View
) -> list[Preset]:
    presets = [_preset(text, folder, label, view) for text in texts]
    for a, b in itertools.combinations(presets, 2):
        if a.label is not None and b.label is not None:
            is_alike = is_same_label(a.label, b.label, margin=2)
        else:
            is_alike = is_same_scale(a.region, b.region)
        if is_alike:
            raise SettingError(
                f"The depths '{a.name}' and '{b.name}' look alike. Set opencv.depth_label to a "
                "part of the screen in which their screenshots differ."
            )
    return presets


def _preset(text: str, folder: Path, label: Sequence[int], view: View) -> Preset:
    name, numbers = parse_preset(text)
    screen = read_picture(folder / name) if name else None
    if screen is None and label:
        raise SettingError(f"The depth '{text}' needs a screenshot, to show its depth_label.")
    if screen is not None and screen.shape[:2] != view.shape:
        raise SettingError(
            f"{folder / name} is {screen.shape[1]} x {screen.shape[0]}, but the video is "
            f"{view.shape[1]} x {view.shape[0]}. Take the screenshot through the same grabber."
        )
    region = None
    if "region" in numbers:
        view.require_inside(f"The region of '{text}'", [round(n) for n in numbers["region"]])
        region = Region(view.rectangle(numbers["region"]))
    elif screen is not None:
        region = detect_region(grey_bytes(view.pixels(screen)))
    if region is None:
        raise SettingError(
            f"The image's outline is not clear in {folder / name}. Take the screenshot on tissue "
            "with a high gain, or add 'region X Y WIDTH HEIGHT' to that depth."
        )
    face_px = tuple(np.add(face_of(region), view.offset_px).tolist())
    return Preset(
        name or text,
        tuple((numbers["spacing"] * 2)[:2]),
        region,
        view.point(numbers["face"]) if "face" in numbers else face_px,
        label_of(screen, label) if label and screen is not None else None,
    )
