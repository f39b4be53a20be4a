"""Volumes as NRRD, MetaImage and NIfTI files."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError
from ..core.grid import Grid
from ..core.volume import Layer, Volume
from .atomic import replacing
from .raster import GZIP, write_deflated
from .raster_writer import FORMAT_FIELD, FORMAT_VERSION, write_raster

VOLUME_SUFFIXES = (".nrrd", ".mha", ".nii", ".nii.gz")
NOTICE_FIELD = "Notice"
_NIFTI_DATA_OFFSET = 352
_NIFTI_DESCRIPTION_BYTES = 79


def volume_suffix(path: Path) -> str:
    """The ending that picks the format. Raises FormatError if `path` cannot take a volume."""
    if path.is_dir():
        raise FormatError(f"Cannot write the volume {path}: it is a folder.")
    for suffix in VOLUME_SUFFIXES:
        if path.name.lower().endswith(suffix):
            return path.name[-len(suffix) :]
    raise FormatError(
        f"Cannot write the volume {path}: end its name in one of {', '.join(VOLUME_SUFFIXES)}."
    )


def write_volume(volume: Volume, path: str | os.PathLike[str], layer: Layer = "voxels") -> None:
    """Write the voxels, or with `layer="weights"` the weights. The ending picks the format."""
    path = Path(path)
    dtype = volume.dtype if layer == "voxels" else np.dtype(np.float32)
    if volume_suffix(path).lower().startswith(".nii"):
        write_nifti(path, volume.grid, dtype, volume.slabs(layer), notice=volume.notice)
        return
    fields = {
        "ReferenceFrame": volume.frame_id,
        "FramesUsed": str(volume.frames_used),
        "FramesDropped": str(volume.frames_dropped),
        **({NOTICE_FIELD: volume.notice} if volume.notice else {}),
        **volume.details,
    }
    write_raster(path, volume.grid, dtype, volume.slabs(layer), fields)


def write_nifti(
    path: Path,
    grid: Grid,
    dtype: np.dtype[Any],
    slabs: Iterable[Array],
    count: int = 0,
    notice: str = "",
) -> None:
    """With `count`, that many volumes one after another, as a fourth axis."""
    from nibabel.nifti1 import Nifti1Header

    # NIfTI's axes are RAS, and ITK negates x and y on reading.
    affine = np.diag([-1.0, -1.0, 1.0, 1.0]) @ np.linalg.inv(grid.reference_to_voxel)
    header = Nifti1Header()
    header.set_data_dtype(dtype)
    header.set_data_shape((*grid.size, count) if count else grid.size)
    header.set_qform(affine, code="scanner")
    header.set_sform(affine, code="scanner")
    header.set_xyzt_units("mm")
    header.set_data_offset(_NIFTI_DATA_OFFSET)
    description = f"{FORMAT_FIELD} {FORMAT_VERSION} {notice}".strip()
    header["descrip"] = description.encode()[:_NIFTI_DESCRIPTION_BYTES]
    start = np.frombuffer(header.binaryblock.ljust(_NIFTI_DATA_OFFSET, b"\0"), np.uint8)
    parts = itertools.chain([start], slabs)
    with replacing(path) as file:
        if path.suffix.lower() == ".gz":
            write_deflated(file, parts, GZIP)
        else:
            file.writelines(part.data for part in parts)
