"""Reading MetaImage (.mha, .mhd) and NRRD (.nrrd, .nhdr) headers."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import FormatError
from .header_lines import header_lines, refuse_resaved
from .input_files import is_file, named_file
from .raster import Raster

METAIMAGE_SUFFIXES = (".mha", ".mhd")
RASTER_SUFFIXES = (*METAIMAGE_SUFFIXES, ".nrrd", ".nhdr")

TYPES = {
    "u1": ("met_uchar", "met_other", "uchar", "unsigned char", "uint8", "uint8_t"),
    "i1": ("met_char", "signed char", "int8", "int8_t"),
    "u2": ("met_ushort", "ushort", "unsigned short", "unsigned short int", "uint16", "uint16_t"),
    "i2": ("met_short", "short", "short int", "signed short", "int16", "int16_t"),
    "f4": ("met_float", "float"),
    "f8": ("met_double", "double"),
}
_NOT_CHANNELS = ("domain", "space", "list", "time", "none", "???")


def read_raster(path: Path) -> Raster:
    if path.suffix.lower() not in RASTER_SUFFIXES:
        raise FormatError(
            f"{path} is not a sequence file ({', '.join(RASTER_SUFFIXES)}) or a rosbag2 recording."
        )
    parse = _metaimage if path.suffix.lower() in METAIMAGE_SUFFIXES else _nrrd
    try:
        raster = parse(path)
    except KeyError as missing:
        raise FormatError(
            f"{path} has no {missing} entry. It is cut short, or not a {path.suffix} file."
        ) from None
    except ValueError as problem:
        raise FormatError(f"{path} has an unreadable header: {problem}.") from None
    if raster.data_path == path and not raster.compressed and raster.data_offset > 0:
        refuse_resaved(path, raster.data_offset, math.prod(raster.shape) * raster.dtype.itemsize)
    return raster


def _metaimage(path: Path) -> Raster:
    lines, offset = header_lines(path, lambda line: line[:15].lower() == "elementdatafile")
    pairs = (line.partition("=") for line in lines)
    fields = {key.strip(): value.strip() for key, equals, value in pairs if equals}
    lower = {key.lower(): value for key, value in fields.items() if key[:4] != "Seq_"}

    def is_true(key: str) -> bool:
        return lower.get(key, "").lower() in ("true", "1")

    data_name = lower["elementdatafile"]
    if data_name.upper() == "LOCAL":
        data_path = path
    else:
        data_path, offset = _data_file(path, data_name), int(lower.get("headersize", 0))
    if "binarydata" in lower and not is_true("binarydata"):
        raise ValueError("pixels written as text are not supported")
    big_endian = is_true("binarydatabyteordermsb") or is_true("elementbyteordermsb")
    sizes = [int(size) for size in lower["dimsize"].split()]
    shape = _shape(sizes, int(lower.get("elementnumberofchannels", 1)))
    dtype = pixel_type(lower["elementtype"], big_endian)
    return Raster(path, shape, dtype, is_true("compresseddata"), data_path, offset, fields)


def nrrd_fields(path: Path) -> tuple[dict[str, str], int]:
    """The header's entries, and where the data after it starts."""
    lines, offset = header_lines(path, lambda line: not line)
    if not "".join(lines[:3]).lstrip().upper().startswith("NRRD"):
        raise ValueError("it does not start with NRRD")
    pairs = (line.partition(":") for line in lines if not line.lstrip().startswith("#"))
    return {key.strip(): value.lstrip("=").strip() for key, colon, value in pairs if colon}, offset


def _nrrd(path: Path) -> Raster:
    fields, offset = nrrd_fields(path)
    lower = {k.lower().replace(" ", ""): v for k, v in fields.items() if k[:4] != "Seq_"}

    data_path = path
    if "datafile" in lower:
        data_path, offset = _data_file(path, lower["datafile"]), 0
    encoding = lower["encoding"].lower()
    if encoding not in ("raw", "gz", "gzip"):
        raise ValueError(f"its encoding is {encoding}, and only raw and gzip are supported")
    skip = int(lower.get("byteskip", 0))
    if int(lower.get("lineskip", 0)) or (skip and encoding != "raw"):
        raise ValueError("line skip, and byte skip in compressed data, are not supported")
    sizes = [int(size) for size in lower["sizes"].split()]
    kinds = lower.get("kinds", "").lower().split()
    has_channels = bool(kinds) and kinds[0] not in _NOT_CHANNELS
    shape = _shape(sizes[1:], sizes[0]) if has_channels and sizes else _shape(sizes, 1)
    dtype = pixel_type(lower["type"], lower.get("endian", "").lower() == "big")
    offset = -1 if skip < 0 else offset + skip
    return Raster(path, shape, dtype, encoding != "raw", data_path, offset, fields)


def _shape(sizes: list[int], channels: int) -> tuple[int, int, int, int]:
    if len(sizes) == 4 and sizes[2] == 1:
        del sizes[2]
    if len(sizes) not in (2, 3):
        raise ValueError(f"its sizes are {sizes}, not those of a sequence of 2D images")
    return sizes[2] if len(sizes) == 3 else 1, sizes[1], sizes[0], channels


def pixel_type(name: str, big_endian: bool) -> np.dtype[Any]:
    for code, names in TYPES.items():
        if name.lower() in names:
            return np.dtype((">" if big_endian else "<") + code)
    raise ValueError(f"the pixel type {name} is not supported")


def _data_file(header: Path, name: str) -> Path:
    if not is_file(data_path := named_file(header, name, "data file")):
        if re.match(r"list\b|.*%\d*d", name, re.IGNORECASE):
            raise FormatError(
                f"{header} keeps its images in a list of files. Save them as one .mha or .nrrd."
            )
        raise FormatError(f"{header} names the data file {name}, which is not beside it.")
    return data_path
