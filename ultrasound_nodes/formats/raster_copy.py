"""Writing a sequence of any pixel type under given header fields, which stay as they are."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError
from .raster import GZIP, ZLIB, write_deflated
from .raster_header import METAIMAGE_SUFFIXES, TYPES, read_raster
from .raster_writer import FORMAT_FIELD, FORMAT_VERSION

# How the bytes were stored, which is the writer's own affair.
_STORAGE = {
    "metaimage": "binarydata binarydatabyteordermsb elementbyteordermsb compresseddata "
    "compresseddatasize headersize elementdatafile",
    "nrrd": "encoding endian datafile byteskip lineskip",
}
# The shape and type, which the other format says in its own words.
_LAYOUT = {
    "metaimage": "objecttype ndims dimsize kinds elementtype elementnumberofchannels",
    "nrrd": "type dimension sizes kinds",
}
# NRRD's own fields take ": ", and all others ":=".
_NRRD_OWN = (
    "content space spacedimension spaceunits spaceorigin spacedirections measurementframe spacings "
    "thicknesses axismins axismaxs centers centerings labels units min max oldmin oldmax "
    "sampleunits"
)
_PLUS_NAMES = (
    {"metaimage": "UltrasoundImageOrientation", "nrrd": "ultrasound image orientation"},
    {"metaimage": "UltrasoundImageType", "nrrd": "ultrasound image type"},
)


def container_of(path: Path) -> str:
    return "metaimage" if path.suffix.lower() in METAIMAGE_SUFFIXES else "nrrd"


def carried_fields(fields: Mapping[str, str], source: str, target: str) -> dict[str, str]:
    """The fields of a file in the container `source`, for one in `target`."""
    if source == target:
        return {k: v for k, v in fields.items() if not _among(k, _STORAGE[source])}
    names = {_plain(spellings[source]): spellings[target] for spellings in _PLUS_NAMES}
    own = f"{_STORAGE[source]} {_LAYOUT[source]}"
    carried = {names.get(_plain(k), k): v for k, v in fields.items() if not _among(k, own)}
    for key in carried:
        if _among(key, f"{_STORAGE[target]} {_LAYOUT[target]}") or {":", "="} & set(key):
            ending = ".mha" if source == "metaimage" else ".nrrd"
            raise FormatError(
                f"The field '{key}' has no place in that format. End the output's name in {ending}."
            )
    return carried


def write_frames(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    frames: Iterable[Array],
    fields: Mapping[str, str],
) -> None:
    """`shape` is frames, rows, columns, channels. The caller stages `path`."""
    fields = {FORMAT_FIELD: str(FORMAT_VERSION), **fields}
    little = (pixels.astype(dtype.newbyteorder("<"), copy=False) for pixels in frames)
    with path.open("wb") as file:
        if container_of(path) == "nrrd":
            file.write(_nrrd_header(shape, dtype, fields))
            write_deflated(file, little, GZIP)
        else:
            file.write(_metaimage_header(shape, dtype, fields, 0))
            size = write_deflated(file, little, ZLIB) if math.prod(shape) else 0
            file.seek(0)
            file.write(_metaimage_header(shape, dtype, fields, size))
    written = read_raster(path).fields
    if changed := [key for key, value in fields.items() if written.get(key) != value]:
        raise FormatError(
            f"A {path.suffix} file cannot hold the field '{changed[0]}' as it is. Try the other "
            "of .mha and .nrrd."
        )


def _plain(key: str) -> str:
    return key.lower().replace(" ", "")


def _among(key: str, names: str) -> bool:
    return key[:4] != "Seq_" and _plain(key) in names.split()


def _over(defaults: Mapping[str, str], fields: Mapping[str, str]) -> dict[str, str]:
    """The defaults keep their places, since readers need the dimension before the sizes."""
    spelling = {_plain(key): key for key in fields if key[:4] != "Seq_"}
    return {spelling.get(_plain(key), key): value for key, value in defaults.items()} | dict(fields)


def _metaimage_header(
    shape: tuple[int, ...], dtype: np.dtype[Any], fields: Mapping[str, str], data_size: int
) -> bytes:
    count, rows, columns, channels = shape
    defaults = {
        "ObjectType": "Image",
        "NDims": "3",
        "BinaryData": "True",
        "BinaryDataByteOrderMSB": "False",
        "CompressedData": str(math.prod(shape) > 0),
        # Padded, so that the header keeps its length once the size is known.
        "CompressedDataSize": f"{data_size:<20}",
        "DimSize": f"{columns} {rows} {count}",
        "ElementNumberOfChannels": str(channels),
        "ElementType": TYPES[dtype.str[1:]][0].upper(),
    }
    if not any(_among(key, "dimsize") for key in fields):
        defaults["Kinds"] = "domain domain list"
    entries = _over(defaults, fields) | {"ElementDataFile": "LOCAL"}
    return "".join(f"{key} = {value}\n" for key, value in entries.items()).encode()


def _nrrd_header(shape: tuple[int, ...], dtype: np.dtype[Any], fields: Mapping[str, str]) -> bytes:
    count, rows, columns, channels = shape
    has_channels = channels > 1
    defaults = {
        "type": dtype.name if dtype.kind != "f" else TYPES[dtype.str[1:]][1],
        "dimension": str(3 + has_channels),
        "sizes": f"{channels} " * has_channels + f"{columns} {rows} {count}",
        "kinds": "vector " * has_channels + "domain domain list",
        "endian": "little",
        "encoding": "gzip",
    }
    own = " ".join(defaults)
    # Fields that describe each axis hold only with the axes that they were written for.
    if any(_among(key, "sizes") for key in fields):
        own += f" {_NRRD_OWN}"
        del defaults["kinds"]
    lines = [
        f"{key}{': ' if _among(key, own) else ':='}{value}\n"
        for key, value in _over(defaults, fields).items()
    ]
    return "".join(["NRRD0004\n", *lines, "\n"]).encode()
