"""A DICOM cine: its geometry, its frame times, and its pixels a frame at a time.

Only the tags named here are read, and no message repeats what a file holds.
"""

import contextlib
import itertools
import logging
import math
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.clock import NS_PER_S
from ..core.errors import FormatError, UltrasoundError
from ..core.images import LONGEST_SIDE_PX, MOST_PIXELS
from .dicom_geometry import Geometry, frame_geometries
from .input_files import refuse_special

_MOST_FRAMES = 1_000_000
_LEAST_FRAME_BYTES = 8
_DEFLATED = "1.2.840.10008.1.2.1.99"
_TAGS = (
    *("Rows", "Columns", "NumberOfFrames", "PixelSpacing", "SequenceOfUltrasoundRegions"),
    *("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"),
    *("FrameTime", "FrameTimeVector", "CineRate", "RecommendedDisplayFrameRate"),
    *("AcquisitionDateTime", "AcquisitionDate", "AcquisitionTime", "ContentDate", "ContentTime"),
    *("TimezoneOffsetFromUTC", "PhotometricInterpretation", "BitsStored", "PixelRepresentation"),
    *(
        f"{kind}{colour}PaletteColorLookupTable{part}"
        for colour in ("Red", "Green", "Blue")
        for kind, part in (("", "Descriptor"), ("", "Data"), ("Segmented", "Data"))
    ),
)


def is_dicom(path: Path) -> bool:
    """Scanners often write these without a suffix."""
    if not path.is_file() or path.name.upper() == "DICOMDIR" or path.name.startswith("."):
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in (".dcm", ".dicom") or file.read(132)[128:] == b"DICM"


@contextlib.contextmanager
def _guarded(problem: str) -> Iterator[None]:
    """pydicom's warnings and errors quote values, which may be a patient's."""
    logger = logging.getLogger("pydicom")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (UltrasoundError, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception:
        raise FormatError(problem) from None
    finally:
        logger.disabled = was_disabled


class DicomCine:
    """`times_ns` count from the first frame, and are empty where the file states none."""

    def __init__(self, path: Path) -> None:
        import pydicom
        from pydicom.filereader import read_file_meta_info

        self.path = path
        refuse_special(path)
        with _guarded(f"{path} is not a DICOM image, or is damaged. Export it again."):
            # pydicom would inflate all of it at once, and cannot then give single frames.
            if read_file_meta_info(path).TransferSyntaxUID == _DEFLATED:
                raise FormatError(f"{path} is deflated as a whole. Export it uncompressed.")
            header = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=list(_TAGS))
            self._header = header
            self._syntax = header.file_meta.TransferSyntaxUID
            self.shape = (int(header.Rows), int(header.Columns))
            self.count = int(header.get("NumberOfFrames") or 1)
            is_sound = 0 < min(self.shape) <= max(self.shape) <= LONGEST_SIDE_PX
            if not is_sound or not 0 < self.count <= _MOST_FRAMES:
                raise ValueError
            room = path.stat().st_size // _LEAST_FRAME_BYTES
            if math.prod(self.shape) > MOST_PIXELS or self.count > room:
                raise FormatError(
                    f"{path} claims images of over {MOST_PIXELS} pixels, or more frames than it "
                    "has room for. Export it again."
                )
            if header.get("PixelRepresentation") or header.BitsStored > 16:
                raise FormatError(
                    f"{path} is not B-mode: its pixels must be unsigned, of up to 16 bits."
                )
            self.geometries: list[Geometry] = frame_geometries(path, header, self.count)
            self.times_ns = self._times_ns()
        self.acquired_ns = _acquired_ns(header)

    def _times_ns(self) -> list[int]:
        header = self._header
        if header.get("FrameTimeVector") is not None and self.count > 1:
            steps_ms = np.array(header.FrameTimeVector, float).ravel().tolist()
            if len(steps_ms) != self.count or not all(0 < step < math.inf for step in steps_ms[1:]):
                raise FormatError(
                    f"{self.path}: FrameTimeVector does not give each of the {self.count} frames "
                    "a later time. Export it again."
                )
            return [round(ms * 1e6) for ms in itertools.accumulate([0, *steps_ms[1:]])]
        rate_hz = float(header.get("CineRate") or header.get("RecommendedDisplayFrameRate") or 0)
        period_ms = float(header.get("FrameTime") or 0) or (1000 / rate_hz if rate_hz else 0)
        if period_ms > 0 or self.count == 1:
            return [round(frame * period_ms * 1e6) for frame in range(self.count)]
        return []

    def pixels(self) -> Iterator[Array]:
        """Grey or RGB, with white for strong echoes."""
        from pydicom.pixels.utils import iter_pixels

        problem = f"The pixels of {self.path} are damaged or cut short. Export it again."
        if self._syntax.is_transfer_syntax and self._syntax.is_compressed:
            problem = (
                f"The pixels of {self.path} ({self._syntax.name}) are damaged, or there is no "
                "decoder for them. Export it uncompressed or as baseline JPEG."
            )
        frames = iter_pixels(self.path)
        for _ in range(self.count):
            with _guarded(problem):
                pixels = self._shown(next(frames))
            yield pixels

    def _shown(self, pixels: Array) -> Array:
        """pydicom has made RGB of YBR already."""
        from pydicom.pixels.processing import apply_color_lut

        kind = self._header.PhotometricInterpretation
        if kind == "PALETTE COLOR":
            colours = apply_color_lut(pixels, self._header)[..., :3]
            # Tables of 16 bits hold screen colours, which some writers leave in the low byte.
            if colours.itemsize == 2 and self._has_wide_palette():
                colours = colours >> 8
            return colours.astype(np.uint8)
        if kind == "MONOCHROME1":
            return ((1 << self._header.BitsStored) - 1 - pixels).astype(pixels.dtype)
        return pixels

    def _has_wide_palette(self) -> bool:
        from pydicom.pixels.processing import apply_color_lut

        entries, first, _ = self._header.RedPaletteColorLookupTableDescriptor
        indices = np.arange(first, first + (entries or 1 << 16)).astype(np.uint16)
        return bool(apply_color_lut(indices, self._header).max() > 255)


def _acquired_ns(header: Any) -> int | None:
    """Since 1970. Without a stated zone, the time is taken as this machine's."""
    from pydicom.valuerep import DT

    with contextlib.suppress(FormatError), _guarded(""):
        stated = str(header.get("AcquisitionDateTime") or "")
        for kind in ("Acquisition", "Content"):
            if not stated and header.get(f"{kind}Date") and header.get(f"{kind}Time"):
                stated = f"{header.get(f'{kind}Date')}{header.get(f'{kind}Time')}"
        if stated[:14].isdecimal() and len(stated) >= 14:
            has_zone = "+" in stated or "-" in stated
            time: datetime = DT(
                stated + ("" if has_zone else header.get("TimezoneOffsetFromUTC") or "")
            )
            return math.floor(time.timestamp()) * NS_PER_S + time.microsecond * 1000
    return None
