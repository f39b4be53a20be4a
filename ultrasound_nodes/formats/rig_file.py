"""Rig files: ROS 2 parameter files, read as text so that each setting parses its own value."""

import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import FormatError, suggestion
from . import text
from .atomic import replacing

RIG_VERSION = 1
SHARED = "**"
_PARAMETERS = "ros__parameters"
_MOST_BYTES = 1 << 20
_MOST_VALUES = 20_000
_DEEPEST = 12
_MOST_CHARACTERS = 4 * _MOST_BYTES
_NUMBERS = re.compile(r"\[[-+\d.,;eE\s]*\]")


def read_rig_file(path: Path) -> dict[str, dict[str, Any]]:
    """Each node's dotted parameter names and values. `SHARED` holds those under /**."""
    source = text.decode(text.read_bytes(path, _MOST_BYTES))
    try:
        root = _Composer(path, source).get_single_node()
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}," if mark else ""
        problem = getattr(error, "problem", None) or "it is not plain text"
        raise FormatError(f"{path}{where} is not valid YAML: {problem}.") from None
    if not isinstance(root, yaml.MappingNode):
        raise FormatError(f"{path} is not a rig file: it names no node.")

    sections: dict[str, dict[str, Any]] = {}
    for keys, value, line in _Walk(path, source).entries(root, ()):
        if _PARAMETERS not in keys[1:-1]:
            raise FormatError(
                f"{path}, line {line}: '{keys[-1]}' must stand under a node's name and then "
                f"'{_PARAMETERS}:'.{_slip_in(keys)}"
            )
        split = keys.index(_PARAMETERS, 1)
        section = sections.setdefault(keys[split - 1].rpartition("/")[2], {})
        name = ".".join(keys[split + 1 :])
        if name in section:
            raise FormatError(f"{path}, line {line}: '{name}' is set twice. Remove one.")
        section[name] = value
    _check_version(path, [values.pop("rig_version", RIG_VERSION) for values in sections.values()])
    return sections


def _slip_in(keys: tuple[str, ...]) -> str:
    hints = (suggestion(key[:100], [_PARAMETERS]) for key in keys if key != _PARAMETERS)
    return next((f" {hint}" for hint in hints if hint.endswith("?")), "")


def _too_large(path: Path) -> FormatError:
    return FormatError(
        f"{path} has over {_MOST_VALUES} values, {_DEEPEST} levels of nesting or "
        f"{_MOST_CHARACTERS >> 20} MB of text, with its aliases written out. Give a rig file."
    )


class _Composer(yaml.BaseLoader):
    """Stops early, since a megabyte of short values takes many seconds to parse."""

    def __init__(self, path: Path, source: str) -> None:
        super().__init__(source)
        self._path = path
        self._nodes = self._depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._nodes += 1
        self._depth += 1
        if self._nodes > _MOST_VALUES or self._depth > 2 * _DEEPEST:
            raise _too_large(self._path)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def _check_version(path: Path, versions: list[Any]) -> None:
    for version in versions:
        if str(version).removesuffix(".0") != str(RIG_VERSION):
            raise FormatError(
                f"{path} has rig_version {version}, and this release reads version {RIG_VERSION}. "
                "Upgrade ultrasound_nodes."
            )


def _extent(node: Any) -> tuple[int, int]:
    return node.start_mark.index, node.end_mark.index


class _Walk:
    """Counts what it visits, since YAML aliases can make a small file endless."""

    def __init__(self, path: Path, source: str) -> None:
        self._path, self._source = path, source
        self._visited = self._characters = 0

    def entries(self, node: Any, keys: tuple[str, ...]) -> list[tuple[tuple[str, ...], Any, int]]:
        self._count(len(keys))
        if isinstance(node, yaml.MappingNode):
            return [
                entry
                for key, child in node.value
                for entry in self.entries(child, (*keys, str(self._value(key, 0)).strip().lower()))
            ]
        if node.value == "" and not node.style and _PARAMETERS not in keys[:-1]:
            return []
        return [(keys, self._value(node, len(keys)), node.start_mark.line + 1)]

    def _value(self, node: Any, depth: int) -> Any:
        self._count(depth)
        if isinstance(node, yaml.SequenceNode):
            # YAML would split [0,5; 0,25] at its decimal commas.
            numbers = _NUMBERS.fullmatch(self._source, *_extent(node))
            if numbers and ";" in numbers[0]:
                self._characters += len(numbers[0])
                return numbers[0]
            return [self._value(item, depth + 1) for item in node.value]
        where = f"{self._path}, line {node.start_mark.line + 1}"
        if isinstance(node, yaml.MappingNode):
            raise FormatError(f"{where}: a list may hold only plain values.")
        self._characters += len(node.value)
        if text.UNDECODED in node.value:
            raise FormatError(f"{where}: the text is in an unknown encoding. Save it as UTF-8.")
        return node.value

    def _count(self, depth: int) -> None:
        self._visited += 1
        if self._visited > _MOST_VALUES or depth > _DEEPEST or self._characters > _MOST_CHARACTERS:
            raise _too_large(self._path)


def write_rig_file(path: Path, sections: dict[str, dict[str, Any]], comment: str = "") -> None:
    """Write a file that ROS reads too, in any namespace."""
    document: dict[str, Any] = {f"/{SHARED}": {_PARAMETERS: {"rig_version": RIG_VERSION}}}
    for node, values in sections.items():
        # ROS has no type for an empty list; empty text parses to the same.
        plain = {k: (list(v) or "") if isinstance(v, tuple) else v for k, v in values.items()}
        if plain:
            document[f"/{SHARED}/{node}"] = {_PARAMETERS: plain}
    lines = [f"# {line}\n" for line in textwrap.wrap(comment, 98)]
    lines.append(yaml.dump(document, Dumper=_Dumper, allow_unicode=True, sort_keys=False))
    with replacing(path) as file:
        file.write("".join(lines).encode())


class _Dumper(yaml.SafeDumper):
    """Quotes all text, since ROS reads a bare y or 1e3 as something else, and has no aliases."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
_Dumper.add_representer(
    str, lambda dumper, value: dumper.represent_scalar("tag:yaml.org,2002:str", value, style='"')
)
