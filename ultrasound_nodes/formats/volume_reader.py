"""Reading axis-aligned volumes. A file does not say which voxels are empty, so none is."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import FormatError
from ..core.grid import Grid
from ..core.images import to_grey
from ..core.numbers import parse_numbers
from ..core.volume import Volume
from .kinds import is_nifti
from .raster_header import METAIMAGE_SUFFIXES, nrrd_fields, read_raster
from .raster_writer import FORMAT_FIELD
from .volume_file import NOTICE_FIELD

_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])


def series_size(path: Path) -> list[int] | None:
    """The x, y and z sizes and the number of phases, if the file is a series of volumes."""
    # What is unreadable is left for the file's own reader to explain.
    with contextlib.suppress(ValueError, KeyError, EOFError):
        if is_nifti(path):
            shape = _open_nifti(path).shape
            return list(shape) if len(shape) == 4 else None
        if path.suffix.lower() == ".nrrd":
            fields, _ = nrrd_fields(path)
            count, *size = map(int, fields["sizes"].split())
            if len(size) == 3 and fields["kinds"].startswith("list"):
                return [*size, count]
    return None


def read_notice(path: Path) -> str:
    """What the header of a readable volume warns of, if anything."""
    if not is_nifti(path):
        return read_raster(path).fields.get(NOTICE_FIELD, "")
    description = _open_nifti(path).header["descrip"].item().decode(errors="replace")
    ours = re.fullmatch(rf"{FORMAT_FIELD} \d+ (.+)", description)
    return ours[1] if ours else ""


def read_volume(path: Path) -> Volume:
    try:
        voxels, axes, origin = _read_nifti(path) if is_nifti(path) else _read_raster(path)
    except (ValueError, EOFError) as problem:
        raise FormatError(f"{path} is not a readable volume: {problem}.") from None
    spacing = np.diag(axes)
    if voxels.ndim != 3 or (spacing <= 0).any() or not np.allclose(axes, np.diag(spacing)):
        raise FormatError(f"{path} is not a 3D volume along its frame's axes. Resample it first.")
    grid = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), voxels.shape[::-1])
    volume = Volume.from_arrays(grid, voxels, np.broadcast_to(np.float32(1), voxels.shape))
    volume.notice = read_notice(path)
    return volume


def _read_raster(path: Path) -> tuple[Array, Floats, Floats]:
    raster = read_raster(path)
    fields = {key.lower(): value for key, value in raster.fields.items()}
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
    from nibabel.filebasedimages import ImageFileError
    from nibabel.nifti1 import Nifti1Image
    from nibabel.spatialimages import HeaderDataError
    from nibabel.wrapstruct import WrapStructError

    try:
        return Nifti1Image.from_filename(path)
    except (ImageFileError, HeaderDataError, WrapStructError) as problem:
        raise ValueError(problem) from None


def _read_nifti(path: Path) -> tuple[Array, Floats, Floats]:
    image = _open_nifti(path)
    affine = image.affine[:3] * _RAS_TO_LPS[:, None]
    voxels = np.array([to_grey(pixels) for pixels in np.asarray(image.dataobj).T])
    return voxels, affine[:, :3], affine[:, 3]
