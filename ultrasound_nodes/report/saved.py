"""The findings on a saved volume or series."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import FormatError
from ..core.grid import Grid
from ..core.images import to_grey
from ..core.numbers import parse_numbers
from ..core.plugins import installed, load_plugin
from ..core.volume import Volume
from ..formats.kinds import is_nifti
from ..formats.raster import Raster
from ..formats.raster_header import nrrd_fields, read_raster
from ..formats.volume_reader import read_volume, require_room, series_size
from .findings import Findings, Loop

_OURS = ("FramesUsed", "FramesDropped", "Gating", "Coverage", "DisplacementsMm", "Stiffnesses")
_TYPES = {"uint8": "u1", "uchar": "u1", "unsigned char": "u1"}
_TYPES |= {"uint16": "u2", "ushort": "u2", "unsigned short": "u2"}
_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])


def examine_saved(path: Path) -> Findings:
    loop: Loop | str = "This file holds one volume, and no cardiac phases."
    notes = []
    if size := series_size(path):
        fields = {} if is_nifti(path) else nrrd_fields(path)[0]
        loop = _read_loop(path, size, fields)
        volume = loop.volumes[0]
        notes.append("The slices and the projection show the first phase of the series.")
    else:
        volume = read_volume(path)
        fields = {} if is_nifti(path) else read_raster(path).fields
    header = {name: fields[name] for name in _OURS if fields.get(name)}
    volume = replace(volume, frame_id=fields.get("ReferenceFrame", ""), details=header)
    return Findings([path], volume, loop, notes=notes)


def _read_loop(path: Path, size: Sequence[int], fields: Mapping[str, str]) -> Loop:
    require_room(path, 2 * math.prod(size))
    try:
        voxels, axes, origin = _nifti(path) if is_nifti(path) else _nrrd(path, size, fields)
        centres = parse_numbers(fields.get("axis 0 index values", ""))
    except (ValueError, EOFError, KeyError, OSError) as problem:
        reason = " ".join(str(problem).split()).rstrip(".")
        raise FormatError(
            f"{path} is not a readable series ({reason}). Copy it again, or give its recording."
        ) from None
    spacing = np.diag(axes)
    if not voxels.size or (spacing <= 0).any() or not np.allclose(axes, np.diag(spacing)):
        raise FormatError(f"{path} is not a series along its frame's axes. Resample it first.")
    grid = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), tuple(size[:3]))
    ones = np.broadcast_to(np.float32(1), grid.shape)
    volumes = [
        Volume.from_arrays(grid, np.array(list(map(to_grey, phase))), ones) for phase in voxels
    ]
    method = fields.get("Gating", "")
    kind: Any = load_plugin("gating", method) if method in installed("gating") else None
    return Loop(volumes, centres if len(centres) == len(volumes) else (), not kind or kind.cyclic)


def _nrrd(
    path: Path, size: Sequence[int], fields: Mapping[str, str]
) -> tuple[Array, Floats, Floats]:
    if fields["type"] not in _TYPES or fields["encoding"] not in ("raw", "gz", "gzip"):
        raise ValueError("only 8 or 16 unsigned bits, raw or gzip, are supported")
    dtype = np.dtype((">" if fields.get("endian") == "big" else "<") + _TYPES[fields["type"]])
    x, y, z, count = size
    # The phase varies fastest, so each row of voxels reads as an image of x by count.
    is_packed, offset = fields["encoding"] != "raw", nrrd_fields(path)[1]
    rows = Raster(path, (z * y, x, count, 1), dtype, is_packed, path, offset, {}).slices()
    voxels = np.moveaxis(np.array(list(rows)).reshape(z, y, x, count), -1, 0)
    axes, origin = (
        np.array(parse_numbers(re.sub("none|[(),]", " ", fields[key])))
        for key in ("space directions", "space origin")
    )
    flip = _RAS_TO_LPS if fields.get("space", "").lower().startswith("r") else 1.0
    return voxels, axes.reshape(3, 3) * flip, origin.reshape(3) * flip


def _nifti(path: Path) -> tuple[Array, Floats, Floats]:
    from nibabel.nifti1 import Nifti1Image

    image = Nifti1Image.from_filename(path)
    affine = image.affine[:3] * _RAS_TO_LPS[:, None]
    return np.asarray(image.dataobj).T, affine[:, :3], affine[:, 3]
