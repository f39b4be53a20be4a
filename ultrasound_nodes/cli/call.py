"""ultrasound call"""

import json
import os
from typing import Any

import click

from ..core.errors import SettingError
from ..nodes.network import loopback_environment, require_namespace, user_chose_network
from ..rig.rig import require_setting
from ..rig.sections import CHANGEABLE
from .options import json_option
from .output import show

# Each service, and the request's fields in the order of the arguments.
_SERVICES = {
    "start": ("compounding/start", ()),
    "stop": ("compounding/stop", ()),
    "reset": ("compounding/reset", ()),
    "save": ("compounding/save", ("filename",)),
    "capture": ("calibration/capture", ()),
    "calibrate": ("calibration/calibrate", ("method", "filename")),
    "save-stitched": ("decompression/save", ("filename",)),
    "save-uncorrected": ("decompression/save_uncorrected", ("filename",)),
    "reset-stitched": ("decompression/reset", ()),
}
_TUNED = "decompression"


@click.command("call")
@click.argument("service", type=click.Choice([*_SERVICES, "set"], case_sensitive=False))
@click.argument("arguments", nargs=-1)
@click.option("--namespace", default="", help="The rig's namespace.")
@click.option("--network", is_flag=True, help="Let DDS reach other machines.")
@json_option
def command(
    service: str, arguments: tuple[str, ...], namespace: str, network: bool, as_json: bool
) -> None:
    """Call a running rig: start, stop, reset, save [FILE], capture, calibrate METHOD [FILE].

    For decompression: save-stitched [FILE], save-uncorrected [FILE], reset-stitched, and
    set NAME=VALUE... for displacement_mm, stiffness and slice_position. An empty value is fitted.
    """
    require_namespace(namespace)
    if not (network or user_chose_network()):
        os.environ.update(loopback_environment())
    if service == "set":
        values = _parsed(arguments)
        from ..nodes.client import set_parameters

        set_parameters(namespace, _TUNED, values)
        text = f"Set {' and '.join(values)}."
        show(values | {"message": text}, text, as_json)
        return
    name, fields = _SERVICES[service]
    if len(arguments) > len(fields) or (service == "calibrate" and not arguments):
        raise SettingError(f"{service} takes {' and '.join(fields) or 'no argument'}.")
    from ..nodes.client import call_service

    response = call_service(namespace, name, dict(zip(fields, arguments, strict=False)))
    result = json.loads(getattr(response, "figures", "{}")) | {"message": response.message}
    text = response.message
    if path := getattr(response, "path", ""):
        result["output"] = path
        text += "" if path in text else f"\nWrote {path}"
    show(result, text, as_json)


def _parsed(assignments: tuple[str, ...]) -> dict[str, Any]:
    parts = [assignment.partition("=") for assignment in assignments]
    if not parts or any(name not in CHANGEABLE[_TUNED] or not sign for name, sign, _ in parts):
        raise SettingError(f"set takes NAME=VALUE, for any of {', '.join(CHANGEABLE[_TUNED])}.")
    return {name: require_setting(_TUNED, name).parse(value) for name, _, value in parts}
