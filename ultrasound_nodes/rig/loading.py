"""Rigs from files."""

import os
from pathlib import Path
from typing import Any

from ..core.errors import SettingError, suggestion
from ..core.resources import shipped_folder
from .rig import Rig

_MOST_CALIBRATION_FILES = 100


def load_rig(path: str | os.PathLike[str]) -> Rig:
    """Read a rig file, a PLUS device-set XML, or a shipped rig by its name, such as "simulated"."""
    path = Path(path)
    shipped = shipped_folder("config") / f"{path}.yaml"
    if not path.is_file() and len(path.parts) == 1 and shipped.exists():
        path = shipped
    elif not path.exists() and len(path.parts) == 1 and not path.suffix:
        hint = suggestion(path.name, (file.stem for file in shipped.parent.glob("*.yaml")))
        raise SettingError(f"There is no file or shipped rig called '{path}'. {hint}")
    try:
        return _read_xml(path) if path.suffix.lower() == ".xml" else _read_yaml(path)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None


def _read_xml(path: Path) -> Rig:
    from ..formats.plus_config import read_plus_config

    return _with_sections(Rig(), read_plus_config(path), path)


def _read_yaml(path: Path, *, may_include: bool = True) -> Rig:
    from ..formats.rig_file import SHARED, read_rig_file

    sections = read_rig_file(path)
    shared = sections.pop(SHARED, {})
    below, above = included_rigs(shared, path.parent) if may_include else (Rig(), Rig())
    return _with_sections(below.updated(shared, path.parent), sections, path).overlaid(above)


def included_rigs(shared: dict[str, Any], folder: Path) -> tuple[Rig, Rig]:
    """Takes the files that a rig names out of `shared`. Gives what lies under it, and over it."""
    below = above = Rig()
    if plus_config := shared.pop("plus_config", ""):
        if not str(plus_config).lower().endswith(".xml"):
            raise SettingError("plus_config must name a PLUS .xml file.")
        below = _read_xml(_included(folder, plus_config))
    names = shared.pop("calibration_files", None) or []
    names = names if isinstance(names, list | tuple) else [names]
    if len(names) > _MOST_CALIBRATION_FILES:
        raise SettingError(f"calibration_files may name at most {_MOST_CALIBRATION_FILES} files.")
    for name in names:
        above = above.overlaid(_read_yaml(_included(folder, name), may_include=False))
    return below, above


def _included(folder: Path, name: Any) -> Path:
    if "\0" in str(name):
        raise SettingError(f"{name!r} is not a file's name.")
    return folder / str(name)


def _with_sections(rig: Rig, sections: dict[str, dict[str, object]], path: Path) -> Rig:
    flat = {f"{node}.{name}": v for node, values in sections.items() for name, v in values.items()}
    return rig.updated(flat, path.parent)
