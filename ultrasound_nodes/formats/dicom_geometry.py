"""The pixel spacing and the image region that a DICOM header states."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.errors import FormatError
from ..core.region import Region

_FORMAT_2D, _TISSUE, _CENTIMETRES = 1, 1, 3


@dataclass(frozen=True)
class Geometry:
    """`face_px` is the middle of the probe's face. The spacing is 0 where it is not stated."""

    spacing_mm: tuple[float, ...]
    region: Region
    face_px: tuple[float, ...]


def frame_geometries(path: Path, header: Any, count: int) -> list[Geometry]:
    if region := _tissue_region(path, header):
        return [_of_region(region)] * count
    shared = header.get("SharedFunctionalGroupsSequence") or [None]
    spacing_mm = _measured(shared[0]) or _pixel_spacing(header) or (0.0, 0.0)
    whole = Geometry(spacing_mm, Region(), ((header.Columns - 1) / 2, 0.0))
    groups = header.get("PerFrameFunctionalGroupsSequence") or []
    if len(groups) != count:
        return [whole] * count
    return [replace(whole, spacing_mm=_measured(group) or spacing_mm) for group in groups]


def _tissue_region(path: Path, header: Any) -> Any:
    """Other regions are colour boxes, spectra and traces."""
    regions = header.get("SequenceOfUltrasoundRegions") or []
    flat = [
        region
        for region in regions
        if region.get("RegionSpatialFormat") == _FORMAT_2D
        and region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    ]
    tissue = [region for region in flat if region.get("RegionDataType") == _TISSUE] or flat
    if not tissue:
        return None
    largest = max(tissue, key=lambda region: math.prod(_rectangle(region)[2:]))
    x, y, width, height = _rectangle(largest)
    for left, top, across, down in map(_rectangle, tissue):
        if not (x <= left + across / 2 < x + width and y <= top + down / 2 < y + height):
            raise FormatError(f"{path} shows images side by side. Record with a single image.")
    return largest


def _rectangle(region: Any) -> tuple[int, int, int, int]:
    x, y = region.RegionLocationMinX0, region.RegionLocationMinY0
    return x, y, region.RegionLocationMaxX1 - x + 1, region.RegionLocationMaxY1 - y + 1


def _of_region(region: Any) -> Geometry:
    x, y, width, _ = rectangle = _rectangle(region)
    deltas_cm = (region.PhysicalDeltaX, region.PhysicalDeltaY)
    spacing_mm = _sound(*(10 * abs(delta) for delta in deltas_cm))
    face_px = (x + (width - 1) / 2, float(y))
    reference = (region.get("ReferencePixelX0"), region.get("ReferencePixelY0"))
    if spacing_mm and None not in reference:
        # The reference pixel counts from the region's corner, and need not be the zero itself.
        values_cm = (region.get(f"ReferencePixelPhysicalValue{axis}") or 0 for axis in "XY")
        right, down = (p - v / d for p, v, d in zip(reference, values_cm, deltas_cm, strict=True))
        face_px = (x + right, y + down)
    return Geometry(spacing_mm or (0.0, 0.0), Region(rectangle), face_px)


def _measured(group: Any) -> tuple[float, ...]:
    measures = group.get("PixelMeasuresSequence") if group else None
    return _pixel_spacing(measures[0]) if measures else ()


def _pixel_spacing(holder: Any) -> tuple[float, ...]:
    """DICOM gives the distance between rows first."""
    stated = holder.get("PixelSpacing")
    return _sound(float(stated[1]), float(stated[0])) if stated else ()


def _sound(*spacing_mm: float) -> tuple[float, ...]:
    return spacing_mm if all(0 < part < math.inf for part in spacing_mm) else ()
