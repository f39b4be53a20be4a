"""Files that ship with the package."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """The package's `config` or `msg` folder, in an install or in the source tree."""
    package = Path(__file__).parents[1]
    installed = package / "share" / name
    return installed if installed.is_dir() else package.parent / name
