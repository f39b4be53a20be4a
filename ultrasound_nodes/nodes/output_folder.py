"""The only place where a node's services may write."""

import itertools
import os
from pathlib import Path

from ..core.errors import SettingError


def confined(folder: str, filename: str, numbered: str) -> Path:
    """`filename` under `folder`; if it is empty, the first free `numbered.format(n)`."""
    root = Path(folder).resolve()
    if not filename:
        candidates = (root / numbered.format(number) for number in itertools.count(1))
        return next(path for path in candidates if not os.path.lexists(path))
    if "\0" in filename or root not in (path := Path(os.path.realpath(root / filename))).parents:
        raise SettingError(f"{filename} lies outside the output folder, {root}.")
    return path
