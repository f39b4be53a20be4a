"""Prints docs/settings.md from the settings' declarations."""

from ultrasound_nodes.core.plugins import BUILT_IN, load_plugin
from ultrasound_nodes.core.settings import Setting, declared_settings
from ultrasound_nodes.rig.sections import SECTIONS

INTRODUCTION = """\
# Settings

<!-- Made by `make docs` from the declarations in the source. -->

Each is a ROS parameter of its node, a line in a [rig file](rig-files.md), and a name for `--set`.
Parameters are read at start-up and are read-only after it, but for the decompression node's
`displacement_mm`, `stiffness` and `slice_position`."""


def _row(name: str, setting: Setting) -> str:
    default = setting.default
    shown = " ".join(map(str, default)) if isinstance(default, tuple) else str(default)
    kind = setting.item_type.__name__
    if setting.is_list:
        kind += f"[{' or '.join(map(str, setting.lengths))}]"
    shown = shown.lower() if setting.item_type is bool else shown
    cells = (f"`{name}`", kind, shown, setting.unit, setting.allowed, setting.help)
    return f"| {' | '.join(cells)} |"


def _table(title: str, owner: type, prefix: str = "") -> list[str]:
    rows = [_row(prefix + name, setting) for name, setting in declared_settings(owner).items()]
    header = ["| Name | Type | Default | Unit | Allowed | Meaning |", "|---" * 6 + "|"]
    return ["", f"## {title}", "", *header, *rows] if rows else []


def main() -> None:
    lines = [INTRODUCTION]
    for node, section in SECTIONS.items():
        lines += _table(f"Node `{node}`", section)
    kinds: dict[str, list[str]] = {}
    for kind, names in BUILT_IN.items():
        for name in names:
            kinds.setdefault(name, []).append(kind)
    for name, found in kinds.items():
        title = f"Plugin `{name}` ({', '.join(found).replace('_', ' ')})"
        lines += _table(title, load_plugin(found[0], name), f"{name}.")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
