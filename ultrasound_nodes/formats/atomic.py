"""Writing a file so that it is either whole or untouched."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..core.errors import FormatError


def require_writable(path: Path) -> None:
    """Raise FormatError now, and not after the work, if nothing can be made at `path`."""
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    try:
        tempfile.NamedTemporaryFile(dir=folder).close()
    except OSError as error:
        raise FormatError(f"Cannot write {path} in {folder}: {error.strerror}.") from None


def sync(*paths: Path) -> None:
    """Wait until these files, or these folders' entries, would outlive a power cut."""
    for path in paths:
        try:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        except OSError:
            # Some file systems cannot sync a folder.
            if not path.is_dir():
                raise


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a finished file or folder. Unsynced, a power cut could keep the name but no data."""
    sync(draft)
    draft.replace(path)
    sync(path.parent)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(6).hex()}.partial")
    try:
        with partial.open("xb") as file:
            yield file
        put_in_place(partial, path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
