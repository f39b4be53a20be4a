"""Reading axis-aligned volumes and series. A file does not say which voxels are empty: none is."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import CapacityError, FormatError
from ..core.grid import Grid
from ..core.images import to_grey
from ..core.numbers import parse_numbers
from ..core.volume import Volume
from .kinds import is_nifti
from .nifti_reader import nifti_header, read_nifti, voxel_bytes
from .raster import Raster
from .raster_header import (
    METAIMAGE_SUFFIXES,
    RASTER_SUFFIXES,
    nrrd_fields,
    pixel_type,
    read_raster,
)
from .raster_writer import FORMAT_FIELD
from .sequence import SequenceFile
from .volume_file import NOTICE_FIELD

_IDENTITY = "1 0 0 0 1 0 0 0 1"
# The signs that take a NRRD's space to LPS.
_TO_LPS = {
    **dict.fromkeys(("ras", "right-anterior-superior"), (-1, -1, 1)),
    **dict.fromkeys(("las", "left-anterior-superior"), (1, -1, 1)),
}
# The slices, and the volume that they are copied into.
_COPIES = 3


def is_saved(path: Path) -> bool:
    """Whether it is a volume or a series, and not a recording."""
    if not path.is_file():
        return False
    if is_nifti(path) or series_size(path):
        return True
    return path.suffix.lower() in RASTER_SUFFIXES and SequenceFile(path).is_volume


def series_size(path: Path) -> list[int] | None:
    """The x, y and z sizes and the number of phases, if the file is a series of volumes."""
    # What is unreadable is left for the file's own reader to explain.
    with contextlib.suppress(ValueError, KeyError, EOFError):
        if is_nifti(path):
            shape = nifti_header(path).get_data_shape()
            return list(shape) if len(shape) == 4 else None
        if path.suffix.lower() == ".nrrd":
            fields = _lowered(nrrd_fields(path)[0])
            count, *size = map(int, fields["sizes"].split())
            if len(size) == 3 and fields["kinds"].startswith("list"):
                return [*size, count]
    return None


def read_notice(path: Path) -> str:
    """What the header of a readable volume warns of, if anything."""
    if not is_nifti(path):
        return read_raster(path).fields.get(NOTICE_FIELD, "")
    description = nifti_header(path)["descrip"].item().decode(errors="replace")
    ours = re.fullmatch(rf"{FORMAT_FIELD} \d+ (.+)", description)
    return ours[1] if ours else ""


def read_volume(path: Path) -> Volume:
    if series_size(path):
        raise FormatError(f"{path} is a series of volumes. Make one with reconstruct --phase.")
    try:
        slices, axes, origin = _from_nifti(path, 3) if is_nifti(path) else _from_raster(path)
        volume = _volume(path, slices, axes, origin)
    except (ValueError, EOFError) as problem:
        raise FormatError(f"{path} is not a readable volume: {problem}.") from None
    volume.notice = read_notice(path)
    return volume


def read_series(path: Path, size: Sequence[int]) -> list[Volume]:
    """One volume for each phase. `size` comes from `series_size`."""
    try:
        phases, axes, origin = _from_nifti(path, 4) if is_nifti(path) else _from_list(path, size)
        return [_volume(path, slices, axes, origin) for slices in phases]
    except (ValueError, EOFError, KeyError) as problem:
        raise FormatError(
            f"{path} is not a readable series ({problem}). Copy it again, or give its recording."
        ) from None


def _volume(path: Path, slices: Iterable[Array], axes: Floats, origin: Floats) -> Volume:
    voxels, spacing = np.array([to_grey(pixels) for pixels in slices]), np.diag(axes)
    is_sound = voxels.ndim == 3 and voxels.size and np.isfinite([*spacing, *origin]).all()
    if not is_sound or (spacing <= 0).any() or not np.allclose(axes, np.diag(spacing)):
        raise FormatError(f"{path} is not a 3D volume along its frame's axes. Resample it first.")
    grid = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), voxels.shape[::-1])
    return Volume.from_arrays(grid, voxels, np.broadcast_to(np.float32(1), voxels.shape))


def _require_room(path: Path, size_bytes: int) -> None:
    from ..core.machine import usable_memory_bytes

    if _COPIES * size_bytes > (usable := usable_memory_bytes()):
        raise CapacityError(
            f"{path} unpacks to {size_bytes / 1e9:.3g} GB, too much for {usable / 1e9:.2g} GB of "
            "memory. Make it again with a coarser spacing."
        )


def _from_nifti(path: Path, dimensions: int) -> tuple[Array, Floats, Floats]:
    header = nifti_header(path)
    if (count := len(header.get_data_shape())) > dimensions:
        raise ValueError(f"it has {count} axes")
    _require_room(path, voxel_bytes(header))
    return read_nifti(path, header)


def _from_raster(path: Path) -> tuple[Iterable[Array], Floats, Floats]:
    raster = read_raster(path)
    _require_room(path, math.prod(raster.shape) * raster.dtype.itemsize)
    geometry = _metaimage_geometry if path.suffix.lower() in METAIMAGE_SUFFIXES else _nrrd_geometry
    return raster.slices(), *geometry(_lowered(raster.fields))


def _from_list(path: Path, size: Sequence[int]) -> tuple[Array, Floats, Floats]:
    """A NRRD whose first axis is the phase."""
    stated, offset = nrrd_fields(path)
    fields = _lowered(stated)
    if fields["encoding"] not in ("raw", "gz", "gzip") or min(size) < 1:
        raise ValueError("it must hold voxels, raw or in gzip")
    dtype = pixel_type(fields["type"], fields.get("endian") == "big")
    _require_room(path, math.prod(size) * dtype.itemsize)
    x, y, z, count = size
    # The phase varies fastest, so each row of voxels reads as an image of x by count.
    rows = Raster(path, (z * y, x, count, 1), dtype, fields["encoding"] != "raw", path, offset, {})
    voxels = np.array(list(rows.slices())).reshape(z, y, x, count)
    return np.moveaxis(voxels, -1, 0), *_nrrd_geometry(fields)


def _lowered(fields: Mapping[str, str]) -> dict[str, str]:
    return {key.lower(): value.lower() for key, value in fields.items()}


def _numbers(fields: Mapping[str, str], *synonyms: str, default: str) -> Floats:
    text = next((fields[key] for key in synonyms if key in fields), default)
    return np.array(parse_numbers(re.sub("none|[(),]", " ", text)))


def _metaimage_geometry(fields: Mapping[str, str]) -> tuple[Floats, Floats]:
    turn = _numbers(fields, "transformmatrix", "orientation", "rotation", default=_IDENTITY)
    spacing = _numbers(fields, "elementspacing", "elementsize", default="1")
    origin = _numbers(fields, "offset", "position", "origin", default="0 0 0")
    return turn.reshape(3, 3) * spacing, origin.reshape(3)


def _nrrd_geometry(fields: Mapping[str, str]) -> tuple[Floats, Floats]:
    signs = _TO_LPS.get(fields.get("space", ""), (1, 1, 1))
    origin = _numbers(fields, "space origin", default="0 0 0").reshape(3) * signs
    if "space directions" in fields:
        return _numbers(fields, "space directions", default="").reshape(3, 3) * signs, origin
    return np.eye(3) * _numbers(fields, "spacings", default="1")[-3:], origin
