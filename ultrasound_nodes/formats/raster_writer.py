"""Writing compressed MetaImage and NRRD files from a stream of slices."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.grid import Grid
from .atomic import replacing
from .raster import GZIP, ZLIB, write_deflated

# The version of the fields that we add to sequence and volume files.
FORMAT_FIELD, FORMAT_VERSION = "UltrasoundNodesFormat", 1
_TYPE_NAMES = {
    "uint8": ("MET_UCHAR", "uint8"),
    "uint16": ("MET_USHORT", "uint16"),
    "float32": ("MET_FLOAT", "float"),
}


def write_raster(
    path: Path,
    grid: Grid,
    dtype: np.dtype[Any],
    slices: Iterable[Array],
    fields: Mapping[str, str],
    *,
    is_sequence: bool = False,
) -> None:
    """MetaImage if `path` ends in .mha, otherwise NRRD."""
    fields = {FORMAT_FIELD: str(FORMAT_VERSION)} | {
        key: " ".join(value.split()) for key, value in fields.items()
    }
    with replacing(path) as file:
        if path.suffix.lower() != ".mha":
            file.write(_nrrd_header(grid, dtype, fields, is_sequence))
            write_deflated(file, slices, GZIP)
            return
        file.write(_metaimage_header(grid, dtype, fields, is_sequence, 0))
        size = write_deflated(file, slices, ZLIB) if grid.voxel_count else 0
        file.seek(0)
        file.write(_metaimage_header(grid, dtype, fields, is_sequence, size))


def _words(values: Iterable[float], separator: str = " ") -> str:
    return separator.join(map(str, values))


def _metaimage_header(
    grid: Grid, dtype: np.dtype[Any], fields: Mapping[str, str], is_sequence: bool, data_size: int
) -> bytes:
    entries = {
        "ObjectType": "Image",
        "NDims": "3",
        "BinaryData": "True",
        "BinaryDataByteOrderMSB": "False",
        "CompressedData": str(grid.voxel_count > 0),
        # Padded, so that the header keeps its length once the size is known.
        "CompressedDataSize": f"{data_size:<20}",
        "TransformMatrix": "1 0 0 0 1 0 0 0 1",
        "Offset": _words(grid.origin_mm),
        "ElementSpacing": _words(grid.spacing_mm),
        "DimSize": _words(grid.size),
        **({"Kinds": "domain domain list"} if is_sequence else {}),
        "ElementType": _TYPE_NAMES[dtype.name][0],
        **fields,
        "ElementDataFile": "LOCAL",
    }
    return "".join(f"{key} = {value}\n" for key, value in entries.items()).encode()


def _nrrd_header(
    grid: Grid, dtype: np.dtype[Any], fields: Mapping[str, str], is_sequence: bool
) -> bytes:
    x, y, z = grid.spacing_mm
    # ITK's own axes are LPS, so these numbers come back from it unchanged.
    space = [
        "kinds: domain domain domain",
        "space: left-posterior-superior",
        f"space directions: ({x},0,0) (0,{y},0) (0,0,{z})",
        f"space origin: ({_words(grid.origin_mm, ',')})",
    ]
    lines = [
        "NRRD0004",
        f"type: {_TYPE_NAMES[dtype.name][1]}",
        "dimension: 3",
        f"sizes: {_words(grid.size)}",
        "endian: little",
        "encoding: gzip",
        *(["kinds: domain domain list"] if is_sequence else space),
        *(f"{key}:={value}" for key, value in fields.items()),
    ]
    return ("\n".join(lines) + "\n\n").encode()
