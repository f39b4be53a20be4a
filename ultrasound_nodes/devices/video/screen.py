"""A scanner's screens as images with a geometry: cropped, flipped, and of a known depth."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import drops
from ...core.arrays import Array
from ...core.errors import SettingError
from ...core.images import Image, ImageInfo
from ...core.region import Region
from ...core.settings import setting
from ..depth import anchored, shifted
from ..image_geometry import ORIENTATIONS, ImageGeometry
from .detection import background_of, detect_region
from .outline import check_edges, is_same_scale
from .presets import Preset, is_same_label, label_of, load_presets, parse_preset
from .view import View, grey_bytes

# Where the outline is only watched, a screen without a clear one must not cost much.
_SEARCH_EVERY = 15


@dataclass(frozen=True)
class ScreenSettings:
    crop: tuple[int, ...] = setting(
        (), "x, y, width and height of the part to send.", unit="px", low=0, lengths=(4,)
    )
    orientation: str = setting(
        "mf",
        "Where the screen's x and y point: to the probe's Marked or Unmarked side, and Far from "
        "or Near to it.",
        choices=ORIENTATIONS,
    )
    detect_region: bool = setting(False, "Find the image's rectangle or fan, and use only that.")
    watch_outline: bool = setting(
        True, "Take a change in the image's outline for a change of depth, if there is no label."
    )
    depth_label: tuple[int, ...] = setting(
        (),
        "x, y, width and height of a part of the screen that changes with the depth alone.",
        unit="px",
        low=0,
        lengths=(4,),
    )
    depths: tuple[str, ...] = setting(
        (),
        "The depths in use, the calibrated one first, each as 'SCREENSHOT spacing MM', with "
        "'region X Y WIDTH HEIGHT' and 'face X Y' where the screenshot does not show them.",
    )
    screenshots: str = setting(".", "The folder of the depths' screenshots.", is_path=True)


class Screen:
    """Fed every screen of one source, in order."""

    def __init__(self, settings: ScreenSettings, geometry: ImageGeometry) -> None:
        for text in settings.depths:
            parse_preset(text)
        fixed = geometry.pixel_spacing_mm or geometry.clip_rectangle or geometry.fan_angles_deg
        if settings.depths and fixed:
            raise SettingError(
                "opencv.depths gives each depth its own spacing and region. Remove "
                "pixel_spacing_mm, clip_rectangle and the fan from us_image."
            )
        self._settings = settings
        self._view: View | None = None
        self._presets: list[Preset] = []
        self._label: Array | None = None
        # The outline at the depth that the spacing belongs to, and the one last seen.
        self._first: Region | None = None
        self._seen: Region | None = None
        self._background = self._count = 0

    def image(self, stamp_ns: int, screen: Array) -> Image | str:
        """The image in a grey or RGB screen, or the cause for dropping it."""
        view = self._view or self._start(screen)
        if screen.shape[:2] != view.shape:
            return drops.UNKNOWN_DEPTH
        pixels = view.pixels(screen)
        info = ImageInfo(stamp_ns, pixels.shape[:2], offset_px=view.offset_px)
        found = (
            self._listed(info, screen, pixels)
            if self._presets
            else self._only(info, screen, pixels)
        )
        return found if isinstance(found, str) else Image(found, pixels)

    def cropped(self, screen: Array) -> Array:
        """The pixels that `image` gives, for a second pass over a recording."""
        return (self._view or self._start(screen)).pixels(screen)

    def _start(self, screen: Array) -> View:
        settings, (height, width) = self._settings, screen.shape[:2]
        view = View((height, width), settings.crop or (0, 0, width, height), settings.orientation)
        view.require_inside("opencv.crop", view.crop)
        if label := settings.depth_label:
            view.require_inside("opencv.depth_label", label)
            self._label = label_of(screen, label)
        self._presets = load_presets(settings.depths, Path(settings.screenshots), label, view)
        self._view = view
        return view

    def _listed(self, info: ImageInfo, screen: Array, pixels: Array) -> ImageInfo | str:
        if self._settings.depth_label:
            label = label_of(screen, self._settings.depth_label)
            fitting = [
                p for p in self._presets if p.label is not None and is_same_label(p.label, label)
            ]
        elif seen := self._outline(pixels):
            fitting = [p for p in self._presets if is_same_scale(p.region, seen)]
        else:
            return drops.UNKNOWN_DEPTH if self._first else drops.NO_REGION
        if len(fitting) != 1:
            return drops.UNKNOWN_DEPTH
        first, preset = self._presets[0], fitting[0]
        region = shifted(preset.region, info.offset_px)
        info = replace(info, pixel_spacing_mm=preset.spacing_mm, region=region)
        return anchored(info, preset.face_px, np.multiply(first.face_px, first.spacing_mm).tolist())

    def _only(self, info: ImageInfo, screen: Array, pixels: Array) -> ImageInfo | str:
        """Without a list, the first depth is the only one that is known."""
        settings, label = self._settings, self._label
        if label is not None and not is_same_label(label, label_of(screen, settings.depth_label)):
            return drops.UNKNOWN_DEPTH
        self._count += 1
        if settings.watch_outline and label is None:
            if settings.detect_region or self._first or self._count % _SEARCH_EVERY == 1:
                seen = self._outline(pixels)
                if self._first and not (seen and is_same_scale(self._first, seen)):
                    return drops.UNKNOWN_DEPTH
        elif settings.detect_region and not self._seen:
            self._outline(pixels)
        if not settings.detect_region:
            return info
        if not self._seen:
            return drops.NO_REGION
        return replace(info, region=shifted(self._seen, info.offset_px))

    def _outline(self, pixels: Array) -> Region | None:
        """The outline now. The last one stands while the image is only too dark to tell."""
        grey, last = grey_bytes(pixels), self._seen
        is_in_place, is_crossed = (
            check_edges(last, grey, self._background) if last else (False, True)
        )
        if is_in_place:
            return last
        if found := detect_region(grey):
            self._background = background_of(grey)
            self._first = self._first or found
            if not (
                last and is_same_scale(last, found) and last.rectangle[3] >= found.rectangle[3]
            ):
                self._seen = found
        elif is_crossed:
            self._seen = None
        return self._seen
