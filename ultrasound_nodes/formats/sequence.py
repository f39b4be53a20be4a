"""PLUS sequence files: images, stamps and per-frame transforms."""

import copy
import functools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.capacity import MOST_VOXELS
from ..core.clock import NS_PER_S, to_ns
from ..core.errors import FormatError
from ..core.images import MOST_PIXELS, ImageInfo, flipped, to_grey
from ..core.numbers import parse_number, parse_numbers
from . import sequence_extras as extras
from .raster_header import read_raster
from .transform_chain import Link, TransformGraph, split_name

T = TypeVar("T")
_FRAME_FIELD = re.compile(r"seq_frame(\d{1,18})_(.+)", re.IGNORECASE)
# Where x and then y point: to the Marked or Unmarked side, Far from or Near to the probe.
_IMAGE_ORIENTATIONS = ("MF", "MN", "UF", "UN")
_SCAN_LINE_ORIENTATIONS = ("FM", "FU", "NM", "NU")
_ASSUMED_PERIOD_S = 1 / 30
_MOST_UNDESCRIBED = 100_000
# Speckle packs about 3 to 1, and a few wires in water 100 to 1.
_BOMB_BYTES, _BOMB_PACKING = 1 << 30, 500
_MOST_BRACKETS = 100


class SequenceFile:
    """The header is read at once, and the pixels on demand."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.raster = read_raster(path)
        self.frame_count = self.raster.shape[0]
        self.has_images = min(self.raster.shape) > 0
        self._general: dict[str, str] = {}
        self._per_frame: dict[str, dict[int, str]] = {}
        self._spelling: dict[str, str] = {}
        for key, value in self.raster.fields.items():
            if match := _FRAME_FIELD.fullmatch(key):
                self._per_frame.setdefault(match[2].lower(), {})[int(match[1])] = value
                self._spelling.setdefault(match[2].lower(), match[2])
            else:
                self._general[key.lower().replace(" ", "")] = value
        self.orientation = self._general.get("ultrasoundimageorientation", "MF").upper()
        self.image_type = self._general.get("ultrasoundimagetype", "BRIGHTNESS").upper()
        if self.field(extras.VERSION_FIELD) not in ("", str(extras.VERSION)):
            raise FormatError(f"{path} comes from a later release. Upgrade ultrasound_nodes.")
        self._require_credible()

    def _require_credible(self) -> None:
        """What is kept for each frame must stay in proportion to the header."""
        transforms = sum(name.endswith("transform") for name in self._per_frame)
        fields = sum(map(len, self._per_frame.values()))
        if self.frame_count * max(transforms, 1) > _MOST_UNDESCRIBED + 16 * fields:
            raise FormatError(
                f"{self.path} claims {self.frame_count} frames, but has only {fields} fields for "
                "them. Correct its size, or copy it again."
            )
        for key, value in self._general.items():
            is_setting = key.startswith(extras.SETTING_PREFIX.lower())
            if is_setting and value.count("[") + value.count("{") > _MOST_BRACKETS:
                raise FormatError(f"{self.path} has a setting nested too deeply. Remove {key}.")

    def _require_bounded(self) -> None:
        raster = self.raster
        size = math.prod(raster.shape) * raster.dtype.itemsize
        raster.require_first_slice()
        if self.is_volume:
            if math.prod(raster.shape[:3]) > MOST_VOXELS:
                raise FormatError(f"{self.path} claims over {MOST_VOXELS} voxels. Resample it.")
        elif raster.shape[1] * raster.shape[2] > MOST_PIXELS:
            raise FormatError(f"{self.path} has images of over {MOST_PIXELS} pixels. Crop them.")
        elif raster.compressed and size > max(_BOMB_BYTES, _BOMB_PACKING * raster.stored_bytes):
            raise FormatError(
                f"{self.path} claims {size >> 20} MB of pixels in {raster.stored_bytes} bytes, so "
                "it is cut short or its images are blank. Copy it again, or save it uncompressed."
            )

    def rescaled(self, scale: float) -> "SequenceFile":
        """The same file, with the positions in its transforms multiplied by `scale`."""
        if scale == 1:
            return self
        other = copy.copy(self)
        other.links = [link.rescaled(scale) for link in self.links]
        return other

    def field(self, name: str) -> str:
        """A field of the header that belongs to no frame; empty if there is none."""
        return self._general.get(name.lower(), "")

    def frame_values(self, name: str, parse: Callable[[str], T], wanted: str) -> dict[int, T]:
        """A per-frame field, by frame. Where `parse` raises ValueError, it is not `wanted`."""
        values = {}
        for frame, text in self._frames_with(name.lower()):
            try:
                values[frame] = parse(text)
            except ValueError:
                raise self._bad_field(frame, name, text, wanted) from None
        return values

    @functools.cached_property
    def other_sweeps(self) -> set[int]:
        """In a converted bag, the frames outside the sweep that makes the volume."""
        chosen = self.field(extras.SWEEP)
        numbers = self._frames_with(extras.SWEEP.lower())
        return {frame for frame, number in numbers if chosen and number != chosen}

    @property
    def is_volume(self) -> bool:
        """Whether the third axis is space. A sequence describes more than its first frame."""
        describes_frames = any(any(frames) for frames in self._per_frame.values())
        return (
            # Our own volumes count their frames, so one of a single slice can be told too.
            (self.frame_count > 1 or "framesused" in self._general)
            and not describes_frames
            and self.has_images
            and ("ultrasoundimageorientation" not in self._general or bool(self._per_frame))
        )

    @functools.cached_property
    def _stated_stamps_ns(self) -> list[int | None]:
        stamps: list[int | None] = [None] * self.frame_count
        for frame, text in self._frames_with("timestamp"):
            try:
                seconds = parse_number(text)
            except ValueError:
                raise self._bad_field(frame, "Timestamp", text, "a number") from None
            if abs(seconds) >= 2**31:
                raise self._bad_field(frame, "Timestamp", text, "a time in seconds")
            stamps[frame] = to_ns(seconds) if np.isfinite(seconds) else None
            # A float does not hold the nanoseconds of a bag's date.
            if self.field(extras.SWEEP) and re.fullmatch(r"-?\d+\.\d{9}", text):
                stamps[frame] = int(Decimal(text) * NS_PER_S)
        return stamps

    @property
    def has_stamps(self) -> bool:
        stated = set(self._stated_stamps_ns) - {None}
        return len(stated) >= min(self.frame_count, 2)

    @functools.cached_property
    def stamps_ns(self) -> list[int | None]:
        """None for a frame without one. A file without any is taken as 30 frames a second."""
        if self.has_stamps:
            return self._stated_stamps_ns
        return [to_ns(frame * _ASSUMED_PERIOD_S) for frame in range(self.frame_count)]

    @functools.cached_property
    def links(self) -> list[Link]:
        found = []
        for name, spelling in self._spelling.items():
            frames = split_name(spelling[: -len("transform")])
            if not name.endswith("transform") or frames is None:
                continue
            matrices = np.full((self.frame_count, 4, 4), np.nan)
            invalid = self._not_ok(f"{name}status")
            for frame, text in self._frames_with(name):
                if frame not in invalid:
                    matrices[frame] = self._matrix(frame, spelling, text)
            found.append(Link(*frames, matrices))
        return found

    def infos(self) -> list[ImageInfo | None]:
        """One per frame; None where the image is invalid, has no stamp or is of another sweep."""
        self._require_b_mode()
        invalid = self._not_ok("imagestatus") | self._not_ok("status") | self.other_sweeps
        crop = TransformGraph(self.links).chain("CroppedImage", "Image")
        offsets = np.zeros((self.frame_count, 2)) if crop is None else crop[:, :2, 3]
        lines = self._holds_scan_lines
        shape = self.raster.shape[1:3][:: -1 if lines else 1]
        infos: list[ImageInfo | None] = []
        for frame, (stamp_ns, offset) in enumerate(zip(self.stamps_ns, offsets, strict=True)):
            if frame in invalid or stamp_ns is None or not (abs(offset) < 2**31).all():
                infos.append(None)
            else:
                offset_px = (round(offset[0]), round(offset[1]))
                info = self._geometries.get(frame) or ImageInfo(0, shape, is_scan_lines=lines)
                infos.append(replace(info, stamp_ns=stamp_ns, offset_px=offset_px))
        return infos

    def pixels(self) -> Iterator[Array]:
        """Every frame's grey pixels, in MF orientation."""
        return map(to_grey, self.colour_pixels())

    def colour_pixels(self) -> Iterator[Array]:
        """The same with their channels: (rows, columns, channels)."""
        self._require_b_mode()
        for frame, pixels in enumerate(self.raster.slices()):
            yield self.upright(frame, pixels)

    def upright(self, frame: int, stored: Array) -> Array:
        """A frame's pixels as they are stored, in MF orientation and without padding."""
        pixels = stored.swapaxes(0, 1) if self._holds_scan_lines else stored
        rows, columns = self._geometries[frame].shape if frame in self._geometries else (None, None)
        return flipped(pixels, self.orientation)[:rows, :columns]

    @functools.cached_property
    def _geometries(self) -> dict[int, ImageInfo]:
        parse = functools.partial(extras.with_geometry, ImageInfo(0, self.raster.shape[1:3]))
        return self.frame_values(extras.GEOMETRY, parse, "14 numbers that fit its image")

    @property
    def _holds_scan_lines(self) -> bool:
        return self.orientation[:2] in _SCAN_LINE_ORIENTATIONS

    def verify(self) -> None:
        """Raise FormatError if the pixel data is cut short or damaged."""
        if self.has_images:
            self._require_bounded()
            for _ in self.raster.slices():
                pass

    def _require_b_mode(self) -> None:
        if not self.has_images:
            raise FormatError(
                f"{self.path} holds no images. If it holds the poses, give it with --tracker."
            )
        if self.is_volume:
            raise FormatError(f"{self.path} is a volume. Give the sweep that it was made from.")
        self._require_bounded()
        if self.image_type.startswith("RF"):
            raise FormatError(f"{self.path} holds RF data. Convert it to B-mode first.")
        if self.orientation[:2] not in _IMAGE_ORIENTATIONS + _SCAN_LINE_ORIENTATIONS:
            raise FormatError(
                f"{self.path} has the orientation {self.orientation}. Images have one of "
                f"{', '.join(_IMAGE_ORIENTATIONS)}, and scan lines "
                f"{', '.join(_SCAN_LINE_ORIENTATIONS)}."
            )

    def _frames_with(self, name: str) -> list[tuple[int, str]]:
        values = self._per_frame.get(name, {})
        return [(frame, text) for frame, text in values.items() if frame < self.frame_count]

    def _not_ok(self, name: str) -> set[int]:
        return {frame for frame, text in self._frames_with(name) if text.upper() != "OK"}

    def _matrix(self, frame: int, name: str, text: str) -> Array:
        try:
            return np.reshape(parse_numbers(text), (4, 4))
        except ValueError:
            # Windows prints NaN as 1.#IND, 1.#QNAN or nan(ind).
            if "#" in text or "nan" in text.lower():
                return np.full((4, 4), np.nan)
            raise self._bad_field(frame, name, text, "16 numbers") from None

    def _bad_field(self, frame: int, name: str, text: str, wanted: str) -> FormatError:
        return FormatError(f"{self.path}: frame {frame}'s {name} is '{text[:80]}', not {wanted}.")
