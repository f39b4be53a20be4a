"""Rigs from files."""

import os
from pathlib import Path

from ..core.errors import FormatError, SettingError
from ..core.resources import shipped_folder
from .rig import Rig


def load_rig(path: str | os.PathLike[str]) -> Rig:
    """Read a rig file, a PLUS device-set XML, or a shipped rig by its name, such as "simulated"."""
    path = Path(path)
    shipped = shipped_folder("config") / f"{path}.yaml"
    if not path.is_file() and len(path.parts) == 1 and shipped.exists():
        path = shipped
    try:
        return _read_xml(path) if path.suffix.lower() == ".xml" else _read_yaml(path)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None


def _read_xml(path: Path) -> Rig:
    from ..formats.plus_config import read_plus_config

    return _with_sections(Rig(), read_plus_config(path), path)


def _read_yaml(path: Path) -> Rig:
    from ..formats.rig_file import SHARED, read_rig_file

    sections = read_rig_file(path)
    shared = sections.pop(SHARED, {})
    rig = Rig()
    if plus_config := shared.pop("plus_config", ""):
        if not str(plus_config).lower().endswith(".xml"):
            raise FormatError(f"{path}: plus_config must name a PLUS .xml file.")
        rig = _read_xml(path.parent / plus_config)
    return _with_sections(rig.updated(shared, path.parent), sections, path)


def _with_sections(rig: Rig, sections: dict[str, dict[str, object]], path: Path) -> Rig:
    flat = {f"{node}.{name}": v for node, values in sections.items() for name, v in values.items()}
    return rig.updated(flat, path.parent)
