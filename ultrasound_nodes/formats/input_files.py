"""Which files may be read: real ones, and of those that a header names, only its neighbours."""

import os
import re
import select
import stat
import unicodedata
from pathlib import Path

from ..core.errors import FormatError

DATA_FOLDERS = "ULTRASOUND_DATA_FOLDERS"
LONGEST_SILENCE_S = 5.0


def refuse_special(path: Path) -> None:
    """Opening a pipe or a device may wait for ever."""
    mode = path.stat().st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise FormatError(f"{path} is a pipe or a device. Save its data to a file, and give that.")


def read_start(path: Path, count: int) -> bytes:
    """Up to `count` bytes of a file, or of a pipe that keeps sending, as a shell's <(...) does."""
    if not path.is_fifo():
        refuse_special(path)
        with path.open("rb") as file:
            # A read takes its whole size in memory first. Files under /proc claim to be empty.
            return file.read(min(count, path.stat().st_size or count))
    data = bytearray()
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        while len(data) < count:
            if not select.select([pipe], [], [], LONGEST_SILENCE_S)[0]:
                raise FormatError(
                    f"{path} is a pipe that sent nothing for {LONGEST_SILENCE_S:g} s. Save its "
                    "data to a file, and give that."
                )
            if (part := pipe.read(1 << 16)) == b"":
                break
            data += part or b""
    return bytes(data[:count])


def named_file(header: Path, name: str, what: str) -> Path:
    """The file that `header` names, which may be missing. `what` it is goes into the error."""
    if "\0" in name or len(name) > 4096:
        raise FormatError(f"{header} has a damaged name for its {what}. Copy it again.")
    path = as_stored(header.parent / name.replace("\\", "/"))
    if not may_reach(header.parent, path):
        real = Path(os.path.realpath(path))
        raise FormatError(
            f"{header} names the {what} {name}, which leads outside its folder. Move it beside "
            f"{header.name}, or allow that with {DATA_FOLDERS}={real.parent} in the environment."
        )
    return path


def may_reach(folder: Path, path: Path) -> bool:
    """Whether `path`, with its links followed, is in `folder` or in one that the user allowed."""
    asked = filter(None, os.environ.get(DATA_FOLDERS, "").split(os.pathsep))
    real = Path(os.path.realpath(path))
    return any(real.is_relative_to(os.path.realpath(each)) for each in (str(folder), *asked))


def is_file(path: Path) -> bool:
    """False too for a name that the file system cannot hold."""
    return os.path.isfile(path)  # noqa: PTH113


def as_stored(path: Path) -> Path:
    """Windows and macOS ignore a name's case, and spell its accents in other bytes."""
    if os.path.lexists(path):
        return path
    pattern = re.escape(_plain(path.name)).replace("\N{REPLACEMENT CHARACTER}", ".")
    try:
        alike = [p for p in path.parent.iterdir() if re.fullmatch(pattern, _plain(p.name))]
    except (OSError, ValueError):
        return path
    return alike[0] if len(alike) == 1 else path


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()
