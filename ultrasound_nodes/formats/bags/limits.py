"""Limits on what a bag may claim, and decompression that keeps to them."""

import bz2
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lz4.frame  # type: ignore[import-untyped]
import yaml

from .storage import DamageError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_RECORD_BYTES = 256 << 20
MOST_CHUNK_RECORDS = 500_000
MOST_YAML_BYTES = 4 << 20
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MOST_RATIO = 1000
_MOST_YAML_VALUES = 500_000
_DEEPEST_YAML = 20
_STEP_BYTES = 4 << 20
_LEFT_FREE_BYTES = 64 << 20
_CODECS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class LimitError(Exception):
    """A claim beyond a limit. Unlike damage, it is never passed over."""


def require_size(size: int, what: str) -> None:
    if size > MOST_RECORD_BYTES:
        raise LimitError(f"{what} is larger than {MOST_RECORD_BYTES >> 20} MB")


class Unpacker:
    """Keeps count over one pass through a file, since many small bombs add up."""

    def __init__(self, file_bytes: int) -> None:
        self._left = MOST_RECORD_BYTES + _MOST_RATIO * file_bytes

    def unpack(self, codec: str, data: bytes, most: int = MOST_RECORD_BYTES) -> bytes:
        """Data that is cut short gives what it holds."""
        if codec not in _CODECS:
            raise LimitError(f"its compression, {codec[:20]!r}, is none of {', '.join(_CODECS)}")
        decompressor, parts, size = _CODECS[codec](), [], 0
        try:
            while not decompressor.eof and (part := decompressor.decompress(data, _STEP_BYTES)):
                parts.append(part)
                data, size = b"", size + len(part)
                require_size(size, "a chunk or message, once unpacked,")
                if size > most:
                    raise LimitError(f"a chunk unpacks to more than the {most} bytes it states")
                self._count(len(part))
        except (zstd.ZstdError, RuntimeError, OSError) as error:
            raise DamageError(str(error)) from None
        return b"".join(parts)

    def unpack_file(self, source: Path, target: Path) -> bool:
        """Whether the zstd file was whole."""
        with zstd.open(source) as stream, target.open("wb") as file:
            try:
                while part := stream.read1(_STEP_BYTES):
                    self._count(len(part))
                    if shutil.disk_usage(target).free < _LEFT_FREE_BYTES:
                        raise LimitError(f"it does not fit in {target.parent} (TMPDIR) unpacked")
                    file.write(part)
            except (EOFError, zstd.ZstdError):
                return False
        return True

    def _count(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise LimitError(f"it unpacks to over {_MOST_RATIO} times its size")


def plain_yaml(text: bytes) -> Any:
    """Values are strings. Aliases count as what they stand for, before anything is built."""
    if len(text) > MOST_YAML_BYTES:
        raise LimitError(f"its YAML is larger than {MOST_YAML_BYTES >> 20} MB")
    values, sizes, opened = 0, dict[Any, int](), []
    try:
        for event in yaml.parse(text, _LOADER):
            values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, values))
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = values - before
            if values > _MOST_YAML_VALUES or len(opened) > _DEEPEST_YAML:
                raise LimitError(
                    f"its YAML has over {_MOST_YAML_VALUES} values or {_DEEPEST_YAML} levels"
                )
        return yaml.load(text, _LOADER)
    except yaml.YAMLError as error:
        raise DamageError(str(error)) from None
