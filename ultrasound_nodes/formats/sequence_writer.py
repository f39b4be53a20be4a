"""Writing PLUS sequence files."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.grid import Grid
from .raster_writer import write_raster
from .transform_chain import Link

SEQUENCE_OUTPUT_SUFFIXES = (".mha", ".nrrd")


def write_sequence(
    path: Path,
    stamps_ns: Sequence[int],
    links: Sequence[Link],
    shape: Sequence[int] = (0, 0),
    images: Iterable[Array] = (),
) -> None:
    """8-bit images in MF orientation, or poses alone. NaN marks an invalid transform."""
    if path.suffix.lower() not in SEQUENCE_OUTPUT_SUFFIXES:
        raise FormatError(f"Cannot write the sequence {path}: end its name in .mha or .nrrd.")
    grid = Grid((0, 0, 0), (1, 1, 1), (shape[1], shape[0], len(stamps_ns)))
    fields = sequence_fields(path, stamps_ns, links, has_images=bool(shape[0]))
    write_raster(path, grid, np.dtype(np.uint8), images, fields, is_sequence=True)


def sequence_fields(
    path: Path,
    stamps_ns: Sequence[int],
    links: Sequence[Link],
    *,
    has_images: bool,
    extras: Sequence[Mapping[str, str]] = (),
) -> dict[str, str]:
    """The header's fields, with each frame's `extras` after its own."""
    is_nrrd = path.suffix.lower() == ".nrrd"
    fields = {
        "ultrasound image orientation" if is_nrrd else "UltrasoundImageOrientation": "MFA",
        "ultrasound image type" if is_nrrd else "UltrasoundImageType": "BRIGHTNESS",
    }
    for frame, stamp_ns in enumerate(stamps_ns):
        prefix = f"Seq_Frame{frame:04d}_"
        for link in links:
            matrix = link.matrices if link.matrices.ndim == 2 else link.matrices[frame]
            valid = np.isfinite(matrix).all()
            numbers = (matrix if valid else np.eye(4)).ravel().tolist()
            fields[f"{prefix}{link.name}Transform"] = " ".join(map(repr, numbers))
            fields[f"{prefix}{link.name}TransformStatus"] = "OK" if valid else "INVALID"
        fields[f"{prefix}Timestamp"] = f"{Decimal(int(stamp_ns)) / NS_PER_S:.9f}"
        fields[f"{prefix}ImageStatus"] = "OK" if has_images else "INVALID"
        if extras:
            fields |= {prefix + name: text for name, text in extras[frame].items()}
    return fields
