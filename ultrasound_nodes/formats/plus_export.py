"""Writing a transform into a PLUS device-set file."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from .atomic import replacing
from .plus_xml import PlusElement, is_named, read_tree
from .transform_chain import Link, TransformGraph


def write_plus_transform(path: Path, link: Link, error_mm: float, base: Path | None = None) -> None:
    """Write a copy of `base`, or a minimal file, in which `link` joins its two frames."""
    root = read_tree(base) if base else Element("PlusConfiguration", version="2.1")
    if not is_named(root, "PlusConfiguration"):
        root, content = Element("PlusConfiguration", version="2.1"), root
        root.append(content)
    groups = [item for item in root.iter() if is_named(item, "CoordinateDefinitions")]
    groups = groups or [SubElement(root, "CoordinateDefinitions")]
    _remove_route(path, groups, link.source.lower(), link.target.lower())
    rows = (" ".join(map(repr, row)) for row in link.matrices.tolist())
    attributes = {"From": link.source, "To": link.target, "Matrix": "  ".join(rows)}
    SubElement(groups[0], "Transform", attributes, Error=f"{error_mm:.6g}")
    indent(root)
    with replacing(path) as file:
        file.write(tostring(root, encoding="utf-8") + b"\n")


def _remove_route(path: Path, groups: list[Element], source: str, target: str) -> None:
    """Cut any older route between the frames at its last step, so that no loop is left."""
    others, last_steps = [], []
    for group in groups:
        for item in (item for item in group if is_named(item, "Transform")):
            start, end = (PlusElement(path, item).text(name).lower() for name in ("From", "To"))
            if target in (start, end):
                last_steps.append((group, item, end if start == target else start))
            else:
                others.append(Link(start, end, np.eye(4)))
    for group, item, neighbour in last_steps:
        if TransformGraph(others).chain(source, neighbour) is not None:
            group.remove(item)
