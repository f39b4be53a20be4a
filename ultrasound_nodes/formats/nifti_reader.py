"""Reading NIfTI-1 files, within our limits. These functions raise ValueError for damage."""

import gzip
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import FormatError
from .input_files import refuse_special
from .raster import BEST_PACKING

_HEADER_BYTES = 348
_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])
# By the lowest three bits of xyzt_units. Any other value counts as millimetres.
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}


def nifti_header(path: Path) -> Any:
    """Without its extensions, which may claim any size."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.spatialimages import HeaderDataError
    from nibabel.wrapstruct import WrapStructError

    try:
        with _open(path) as file:
            header = Nifti1Header(file.read(_HEADER_BYTES))
        end = header.get_data_offset() + voxel_bytes(header)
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


def voxel_bytes(header: Any) -> int:
    return math.prod(header.get_data_shape()) * header.get_data_dtype().itemsize


def read_nifti(path: Path, header: Any) -> tuple[Array, Floats, Floats]:
    """The voxels with x as their last index; and the axes and origin, in LPS and millimetres."""
    from nibabel.arrayproxy import ArrayProxy
    from nibabel.spatialimages import HeaderDataError

    if min(header.get_data_shape(), default=0) < 1 or len(header.get_data_shape()) < 3:
        raise ValueError("it has fewer than three axes")
    try:
        with _open(path) as file:
            stored = np.asarray(ArrayProxy(file, header, mmap=False))
            # gzip compares its checksum only on meeting the end.
            file.read(1)
        affine = header.get_best_affine()[:3] * _RAS_TO_LPS[:, None]
    except (OSError, HeaderDataError, zlib.error) as problem:
        raise ValueError(" ".join(str(problem).split())) from None
    affine *= _MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)
    return stored.T, affine[:, :3], affine[:, 3]


def _open(path: Path) -> Any:
    refuse_special(path)
    return gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")
