"""A rig's settings, by node."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import SettingError, suggestion
from ..core.plugins import installed, load_plugin, plugin_name
from ..core.settings import Setting, declared_settings, find_setting, parse_settings
from ..formats.transform_chain import Link
from .sections import PLUGIN_KINDS, SECTIONS, STAGES

# Stating one of a pair withdraws the other from the layers below.
_ALTERNATIVES = {"image_to_probe": "image_to_probe_rigid", "image_to_probe_rigid": "image_to_probe"}
_PLUGIN_CHOICES = ("plugin", "method", "phase_method", "gating", "fill", "phase_fill")
# Read before the rest, so no node declares them.
_FILE_SETTINGS = ("plus_config", "calibration_files", "rig_version")


@dataclass(frozen=True)
class Rig:
    """Holds only what was stated, so that a bag, a file and flags can be laid over each other."""

    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def values(self, node: str) -> dict[str, Any]:
        """A node's stated settings. A plugin's are called "plugin.setting"."""
        return dict(self.sections.get(node, {}))

    def stage_values(self, node: str) -> dict[str, Any]:
        """Those of `values` that decide the volume."""
        return stage_values(node, self.values(node))

    def resolved(self, node: str) -> dict[str, Any]:
        """`stage_values` with every default filled in, so that no later default changes them."""
        settings = self.settings(node)
        values = {name: getattr(settings, name) for name in declared_settings(STAGES[node])}
        kinds = _plugin_kinds(node)
        chosen = [values.get(name, "") for name in ("method", "phase_method", "gating")]
        for choice in (*chosen, *values.get("fill", ()), *values.get("phase_fill", ())):
            if (plugin := plugin_name(choice)) in kinds:
                declared = declared_settings(load_plugin(kinds[plugin], plugin)).items()
                values |= {f"{plugin}.{name}": setting.default for name, setting in declared}
        return values | self.stage_values(node)

    def settings(self, node: str) -> Any:
        """A node's own settings as an object, with defaults filled in."""
        return parse_settings(SECTIONS[node], self.values(node), f"The {node} node")

    def overlaid(self, other: "Rig") -> "Rig":
        """This rig, with whatever `other` states in place of its own."""
        sections = {node: dict(values) for node, values in self.sections.items()}
        for node, values in other.sections.items():
            withdrawn = {_ALTERNATIVES.get(name) for name, value in values.items() if value}
            kept = {name: v for name, v in sections.get(node, {}).items() if name not in withdrawn}
            sections[node] = kept | dict(values)
            if "fixed_transforms" in kept and "fixed_transforms" in values:
                sections[node]["fixed_transforms"] = _merged_links(
                    *kept["fixed_transforms"], *values["fixed_transforms"]
                )
        return Rig(sections)

    def updated(self, settings: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Rig":
        """With `settings` changed. A name is "node.setting", or "setting" for all that have it.

        Relative paths start from `folder`.
        """
        sections: dict[str, dict[str, Any]] = {}
        for full_name, value in settings.items():
            for node, name in _addressees(full_name.strip().lower()):
                declared = require_setting(node, name)
                parsed = declared.parse(value)
                if declared.is_path and parsed:
                    # Unlike Path's, this leaves a name such as "~scan.mha" as it is.
                    parsed = str(Path(folder, os.path.expanduser(parsed)).absolute())  # noqa: PTH111
                elif name in _PLUGIN_CHOICES:
                    parsed = _in_lower_case(parsed)
                sections.setdefault(node, {})[name] = parsed
        return self.overlaid(Rig(sections))


def _in_lower_case(choice: Any) -> Any:
    """Only the plugin's name, since its options may hold paths."""
    if isinstance(choice, tuple):
        return tuple(map(_in_lower_case, choice))
    name, colon, options = choice.partition(":")
    return name.strip().lower() + colon + options


def _merged_links(*texts: str) -> tuple[str, ...]:
    """Fixed transforms add up. A later one replaces an earlier one between the same frames."""
    by_frames = {}
    for text in texts:
        link = Link.from_text(text)
        by_frames[frozenset((link.source.lower(), link.target.lower()))] = text
    return tuple(by_frames.values())


def stage_values(node: str, values: Mapping[str, Any]) -> dict[str, Any]:
    deciding = declared_settings(STAGES[node])
    return {name: value for name, value in values.items() if name in deciding or "." in name}


def nodes_with(name: str) -> list[str]:
    """The nodes that have this setting, or a plugin that it may belong to."""
    if "." in name:
        return [node for node in SECTIONS if name.partition(".")[0] in _plugin_kinds(node)]
    return [node for node, section in SECTIONS.items() if name in declared_settings(section)]


def require_setting(node: str, name: str) -> Setting:
    plugin, dot, own_name = name.partition(".")
    if not dot:
        return find_setting(SECTIONS[node], name, f"The {node} node")
    kinds = _plugin_kinds(node)
    if plugin not in kinds:
        hint = suggestion(plugin, kinds or declared_settings(SECTIONS[node]))
        raise SettingError(f"The {node} node has no plugin '{plugin}', for '{name}'. {hint}")
    return find_setting(load_plugin(kinds[plugin], plugin), own_name, f"The plugin '{plugin}'")


def _plugin_kinds(node: str) -> dict[str, str]:
    return {name: kind for kind in PLUGIN_KINDS.get(node, ()) for name in installed(kind)}


def _addressees(full_name: str) -> list[tuple[str, str]]:
    first, dot, rest = full_name.partition(".")
    if dot and first in SECTIONS:
        return [(first, rest)]
    if nodes := nodes_with(full_name):
        return [(node, full_name) for node in nodes]
    if dot:
        known = {*SECTIONS, *(plugin for node in SECTIONS for plugin in _plugin_kinds(node))}
        raise SettingError(f"There is no node or plugin '{first}'. {suggestion(first, known)}")
    known = {name for section in SECTIONS.values() for name in declared_settings(section)}
    known.update(_FILE_SETTINGS)
    raise SettingError(f"No node has a setting '{full_name}'. {suggestion(full_name, known)}")
