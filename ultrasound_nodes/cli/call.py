"""ultrasound call"""

import json
import os

import click

from ..core.errors import SettingError
from ..nodes.network import loopback_environment, require_namespace, user_chose_network
from .options import json_option
from .output import show

# Each service's node, and the request's fields in the order of the arguments.
_SERVICES = {
    "start": ("compounding", ()),
    "stop": ("compounding", ()),
    "reset": ("compounding", ()),
    "save": ("compounding", ("filename",)),
    "capture": ("calibration", ()),
    "calibrate": ("calibration", ("method", "filename")),
}


@click.command("call")
@click.argument("service", type=click.Choice(list(_SERVICES), case_sensitive=False))
@click.argument("arguments", nargs=-1)
@click.option("--namespace", default="", help="The rig's namespace.")
@click.option("--network", is_flag=True, help="Let DDS reach other machines.")
@json_option
def command(
    service: str, arguments: tuple[str, ...], namespace: str, network: bool, as_json: bool
) -> None:
    """Call a running rig: start, stop, reset, save [FILE], capture, calibrate METHOD [FILE]."""
    node, names = _SERVICES[service]
    if len(arguments) > len(names) or (service == "calibrate" and not arguments):
        raise SettingError(f"{service} takes {' and '.join(names) or 'no argument'}.")
    require_namespace(namespace)
    if not (network or user_chose_network()):
        os.environ.update(loopback_environment())
    from ..nodes.client import call_service

    response = call_service(
        namespace, f"{node}/{service}", dict(zip(names, arguments, strict=False))
    )
    result = json.loads(getattr(response, "figures", "{}")) | {"message": response.message}
    text = response.message
    if path := getattr(response, "path", ""):
        result["output"] = path
        text += "" if path in text else f"\nWrote {path}"
    show(result, text, as_json)
