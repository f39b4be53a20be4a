"""Triangle meshes in STL files, binary or ASCII."""

import array
import re
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import FormatError
from ..core.numbers import parse_number
from . import text

MOST_BYTES = 128 << 20

_MOST_SOLIDS = 100_000
_TITLE_BYTES = 80
_HEADER_BYTES = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(r"\s*solid(.*)", re.IGNORECASE)
_END = re.compile(r"\s*end ?solid.*", re.IGNORECASE)
# Normals go unread: writers leave them out, or write NaN for slivers.
_FACET = re.compile(
    r"\s*facet(?:\s+normal(?:\s+\S+){3})?\s+outer\s+loop"
    + r"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3
    + r"\s+end ?loop\s+end ?facet",
    re.IGNORECASE,
)
_NOT_BLANK = re.compile(r"\S")
_RAS = re.compile(r"SPACE\s*=\s*RAS", re.IGNORECASE)


def read_stl(path: Path) -> Floats:
    """The triangles' corners, shape (n, 3, 3), in LPS as our volumes are.

    A file that 3D Slicer marked SPACE=RAS is converted; any other is taken as it stands.
    """
    data = text.read_bytes(path, MOST_BYTES)
    triangles = _from_text(path, text.decode(data)) if _is_text(data) else _from_binary(path, data)
    if not len(triangles):
        raise FormatError(f"{path} holds no triangles. Export the surface again.")
    if not (np.abs(triangles) <= np.finfo(np.float32).max).all():
        raise FormatError(f"{path} has a vertex that is not finite. Export the surface again.")
    return triangles


def _claimed_triangles(data: bytes) -> int:
    return int.from_bytes(data[_TITLE_BYTES:_HEADER_BYTES], "little")


def _is_text(data: bytes) -> bool:
    """Binary files may start with "solid" too, but their count of triangles has a zero byte."""
    if len(data) == _HEADER_BYTES + _claimed_triangles(data) * _RECORD.itemsize:
        return False
    start = text.decode(data[:1024])
    return bool(_SOLID.match(start)) and "\0" not in start


def _from_binary(path: Path, data: bytes) -> Floats:
    if len(data) < _HEADER_BYTES:
        raise FormatError(f"{path} is empty or too short for an STL file. Export it again.")
    claimed, held = _claimed_triangles(data), (len(data) - _HEADER_BYTES) // _RECORD.itemsize
    if claimed != held:
        raise FormatError(
            f"{path} is damaged or not an STL file: it does not read as ASCII from 'solid' on, and "
            f"as binary it claims {claimed} triangles but holds {held}. Export it again."
        )
    with np.errstate(invalid="ignore"):
        corners = np.frombuffer(data, _RECORD, claimed, _HEADER_BYTES)["corners"].astype(float)
    return corners * _to_lps(data[:_TITLE_BYTES].decode("latin-1"))


def _from_text(path: Path, content: str) -> Floats:
    def damaged(position: int, expected: str) -> FormatError:
        found = _NOT_BLANK.search(content, position)
        line = content.count("\n", 0, found.start() if found else position) + 1
        return FormatError(f"{path}, line {line}: expected {expected}. Export the surface again.")

    parse = parse_number if "," in content else float
    solids: list[Floats] = []
    position = 0
    while _NOT_BLANK.search(content, position):
        if not (solid := _SOLID.match(content, position)):
            raise damaged(position, "another 'solid' or the end of the file")
        if len(solids) == _MOST_SOLIDS:
            raise damaged(position, f"at most {_MOST_SOLIDS} solids")
        position = solid.end()
        numbers = array.array("d")
        while facet := _FACET.match(content, position):
            try:
                numbers.extend(map(parse, facet.groups()))
            except ValueError:
                raise damaged(position, "numbers such as -1.5 in this facet") from None
            position = facet.end()
        if not (end := _END.match(content, position)):
            raise damaged(position, "a whole facet of three vertices, or 'endsolid'")
        position = end.end()
        solids.append(np.array(numbers).reshape(-1, 3, 3) * _to_lps(solid[1]))
    return np.concatenate(solids)


def _to_lps(title: str) -> Floats:
    return np.array([-1.0, -1.0, 1.0]) if _RAS.search(title) else np.ones(3)
