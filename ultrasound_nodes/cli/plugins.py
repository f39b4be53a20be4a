"""ultrasound plugins"""

import inspect
from typing import Any

import click

from ..core.errors import SettingError, suggestion
from ..core.plugins import BUILT_IN, installed, load_plugin
from ..core.settings import declared_settings
from .options import json_option
from .output import show


@click.command("plugins")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the installed plugins by kind, or show the settings of one."""
    names = {kind: sorted(installed(kind)) for kind in BUILT_IN}
    if name is None:
        lines = []
        for kind, found in names.items():
            lines += [kind, *(f"  {each:<18} {_summary(kind, each)}" for each in found)]
        show(names, "\n".join(lines), as_json)
        return
    name = name.lower()
    kinds = [kind for kind, found in names.items() if name in found]
    if not kinds:
        known = {each for found in names.values() for each in found}
        raise SettingError(f"There is no plugin called '{name}'. {suggestion(name, known)}")
    result: dict[str, Any] = {}
    lines = []
    for kind in kinds:
        settings = declared_settings(load_plugin(kind, name))
        result[kind] = {key: {"default": s.default, "help": s.help} for key, s in settings.items()}
        lines.append(f"{name} ({kind}): {_summary(kind, name)}")
        for key, s in settings.items():
            lines.append(f"  {name}.{key} = {s.default!r} {s.unit}".rstrip() + f"\n      {s.help}")
    show(result, "\n".join(lines), as_json)


def _summary(kind: str, name: str) -> str:
    try:
        return (inspect.getdoc(load_plugin(kind, name)) or "").partition("\n")[0]
    except SettingError as error:
        return f"Unusable. {error}"
