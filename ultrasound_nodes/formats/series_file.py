"""Volume series as 3D Slicer sequences (.seq.nrrd) and 4D NIfTI."""

import itertools
import os
from pathlib import Path

import numpy as np

from ..core.errors import FormatError
from ..core.series import VolumeSeries
from .atomic import replacing
from .raster import GZIP, write_deflated
from .raster_writer import FORMAT_FIELD, FORMAT_VERSION
from .volume_file import volume_suffix, write_nifti

SERIES_SUFFIX = ".seq.nrrd"


def require_series_name(path: Path) -> None:
    if volume_suffix(path).lower() == ".mha":
        raise FormatError(f"Cannot write the series {path}: end its name in .seq.nrrd or .nii.gz.")


def series_beside(volume_path: Path) -> Path:
    """Where the series goes that belongs with a volume."""
    stem = volume_path.name.removesuffix(volume_suffix(volume_path))
    return volume_path.with_name(stem + SERIES_SUFFIX)


def write_series(series: VolumeSeries, path: str | os.PathLike[str]) -> None:
    """A sequence if the name ends in .nrrd, and NIfTI if in .nii or .nii.gz."""
    require_series_name(path := Path(path))
    first, slabs = series.volumes[0], [volume.slabs("voxels") for volume in series.volumes]
    if path.suffix.lower() != ".nrrd":
        write_nifti(path, first.grid, first.dtype, itertools.chain(*slabs), len(slabs))
        return
    x, y, z = first.grid.spacing_mm
    # Slicer's sequences have the list axis first, which ITK reads as the components of a voxel.
    lines = [
        "NRRD0005",
        f"type: {first.dtype.name}",
        "dimension: 4",
        "space: left-posterior-superior",
        f"sizes: {len(slabs)} {' '.join(map(str, first.grid.size))}",
        f"space directions: none ({x},0,0) (0,{y},0) (0,0,{z})",
        "kinds: list domain domain domain",
        'labels: "phase" "" "" ""',
        "endian: little",
        "encoding: gzip",
        f"space origin: ({','.join(map(str, first.grid.origin_mm))})",
        "DataNodeClassName:=vtkMRMLScalarVolumeNode",
        "axis 0 index type:=numeric",
        f"axis 0 index values:={' '.join(f'{centre:.6g}' for centre in series.centres)}",
        f"{FORMAT_FIELD}:={FORMAT_VERSION}",
        f"ReferenceFrame:={' '.join(first.frame_id.split())}",
        f"Gating:={' '.join(series.gating.method.split())}",
        f"Coverage:={' '.join(f'{share:.3f}' for share in series.coverage)}",
    ]
    with replacing(path) as file:
        file.write(("\n".join(lines) + "\n\n").encode())
        write_deflated(file, (np.stack(parts, axis=-1) for parts in zip(*slabs, strict=True)), GZIP)
