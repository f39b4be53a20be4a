"""Reading axis-aligned volumes. A file does not say which voxels are empty, so none is."""

import contextlib
import gzip
import math
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import CapacityError, FormatError
from ..core.grid import Grid
from ..core.images import to_grey
from ..core.numbers import parse_numbers
from ..core.volume import Volume
from .input_files import refuse_special
from .kinds import is_nifti
from .raster import BEST_PACKING
from .raster_header import METAIMAGE_SUFFIXES, RASTER_SUFFIXES, nrrd_fields, read_raster
from .raster_writer import FORMAT_FIELD
from .sequence import SequenceFile
from .volume_file import NOTICE_FIELD

_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])
_NIFTI_HEADER_BYTES = 348
# The slices, and the volume that they are copied into.
_COPIES = 3


def series_size(path: Path) -> list[int] | None:
    """The x, y and z sizes and the number of phases, if the file is a series of volumes."""
    # What is unreadable is left for the file's own reader to explain.
    with contextlib.suppress(ValueError, KeyError, EOFError):
        if is_nifti(path):
            shape = _nifti_header(path).get_data_shape()
            return list(shape) if len(shape) == 4 else None
        if path.suffix.lower() == ".nrrd":
            fields = {key.lower(): value.lower() for key, value in nrrd_fields(path)[0].items()}
            count, *size = map(int, fields["sizes"].split())
            if len(size) == 3 and fields["kinds"].startswith("list"):
                return [*size, count]
    return None


def read_notice(path: Path) -> str:
    """What the header of a readable volume warns of, if anything."""
    if not is_nifti(path):
        return read_raster(path).fields.get(NOTICE_FIELD, "")
    description = _nifti_header(path)["descrip"].item().decode(errors="replace")
    ours = re.fullmatch(rf"{FORMAT_FIELD} \d+ (.+)", description)
    return ours[1] if ours else ""


def read_volume(path: Path) -> Volume:
    try:
        voxels, axes, origin = _read_nifti(path) if is_nifti(path) else _read_raster(path)
    except (ValueError, EOFError) as problem:
        raise FormatError(f"{path} is not a readable volume: {problem}.") from None
    spacing = np.diag(axes)
    is_sound = voxels.ndim == 3 and voxels.size and np.isfinite([*spacing, *origin]).all()
    if not is_sound or (spacing <= 0).any() or not np.allclose(axes, np.diag(spacing)):
        raise FormatError(f"{path} is not a 3D volume along its frame's axes. Resample it first.")
    grid = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), voxels.shape[::-1])
    volume = Volume.from_arrays(grid, voxels, np.broadcast_to(np.float32(1), voxels.shape))
    volume.notice = read_notice(path)
    return volume


def require_room(path: Path, size_bytes: int) -> None:
    """Before a whole volume or series is unpacked."""
    from ..core.machine import usable_memory_bytes

    if _COPIES * size_bytes > (usable := usable_memory_bytes()):
        raise CapacityError(
            f"{path} unpacks to {size_bytes / 1e9:.3g} GB, too much for {usable / 1e9:.2g} GB of "
            "memory. Make it again with a coarser spacing."
        )


def _read_raster(path: Path) -> tuple[Array, Floats, Floats]:
    raster = read_raster(path)
    fields = {key.lower(): value for key, value in raster.fields.items()}
    require_room(path, math.prod(raster.shape) * raster.dtype.itemsize)
    voxels = np.array([to_grey(pixels) for pixels in raster.slices()])

    def numbers(key: str, default: str) -> Floats:
        return np.array(parse_numbers(re.sub("[(),]", " ", fields.get(key, default))))

    identity = "1 0 0 0 1 0 0 0 1"
    if path.suffix.lower() in METAIMAGE_SUFFIXES:
        axes = numbers("transformmatrix", identity).reshape(3, 3) * numbers("elementspacing", "1")
        return voxels, axes, numbers("offset", "0 0 0").reshape(3)
    flip = _RAS_TO_LPS if fields.get("space", "").lower().startswith("r") else 1.0
    axes = numbers("space directions", identity).reshape(3, 3)
    return voxels, axes * flip, numbers("space origin", "0 0 0").reshape(3) * flip


def _open_nifti(path: Path) -> Any:
    refuse_special(path)
    return gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")


def _nifti_header(path: Path) -> Any:
    """Without its extensions, which may claim any size. Raises ValueError."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.spatialimages import HeaderDataError
    from nibabel.wrapstruct import WrapStructError

    try:
        with _open_nifti(path) as file:
            header = Nifti1Header(file.read(_NIFTI_HEADER_BYTES))
        end = header.get_data_offset() + _nifti_bytes(header)
    except (
        HeaderDataError,
        WrapStructError,
        OverflowError,
        gzip.BadGzipFile,
        zlib.error,
    ) as problem:
        raise ValueError(problem) from None
    if end > path.stat().st_size * (BEST_PACKING if path.suffix.lower() == ".gz" else 1):
        raise FormatError(f"{path} is cut short: it claims {end} bytes. Copy it again.")
    return header


def _nifti_bytes(header: Any) -> int:
    return math.prod(header.get_data_shape()) * header.get_data_dtype().itemsize


def _read_nifti(path: Path) -> tuple[Array, Floats, Floats]:
    from nibabel.arrayproxy import ArrayProxy
    from nibabel.spatialimages import HeaderDataError

    header = _nifti_header(path)
    if min(header.get_data_shape(), default=0) < 1 or len(header.get_data_shape()) < 3:
        raise ValueError("it has fewer than three axes")
    require_room(path, _nifti_bytes(header))
    try:
        with _open_nifti(path) as file:
            stored = np.asarray(ArrayProxy(file, header, mmap=False))
        affine = header.get_best_affine()[:3] * _RAS_TO_LPS[:, None]
    except (OSError, HeaderDataError, zlib.error) as problem:
        raise ValueError(" ".join(str(problem).split())) from None
    return np.array([to_grey(pixels) for pixels in stored.T]), affine[:, :3], affine[:, 3]


def is_saved(path: Path) -> bool:
    """Whether it is a volume or a series, and not a recording."""
    if not path.is_file():
        return False
    if is_nifti(path) or series_size(path):
        return True
    return path.suffix.lower() in RASTER_SUFFIXES and SequenceFile(path).is_volume
