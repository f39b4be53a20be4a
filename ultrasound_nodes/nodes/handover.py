"""What a node leaves for the process that takes its place, should it die."""

import contextlib
import os
import pickle
import shutil
from pathlib import Path
from typing import Any

from .supervision import HANDOVER_FOLDER, supervisor_is_gone


def folder() -> Path | None:
    """Private to this node and this run. None if nothing would restart the node."""
    return Path(name) if (name := os.environ.get(HANDOVER_FOLDER)) else None


def leave(name: str, value: object) -> None:
    """On a full disk the last value stays, and the scan goes on."""
    if home := folder():
        with contextlib.suppress(OSError):
            (home / f"{name}.new").write_bytes(pickle.dumps(value))
            (home / f"{name}.new").replace(home / name)


def inherited(name: str, default: Any = None) -> Any:
    home = folder()
    return pickle.loads((home / name).read_bytes()) if home and (home / name).exists() else default


def clear_if_orphaned() -> None:
    """A supervisor that was killed cannot remove the kept frames itself."""
    if supervisor_is_gone() and (home := folder()):
        shutil.rmtree(home, ignore_errors=True)
