"""ultrasound run"""

from pathlib import Path

import click

from ..nodes.network import user_chose_network
from ..rig.loading import load_rig
from ..rig.rig import Rig
from .live import record_option, run_rig, with_outputs
from .options import ALL_FLAGS, PATH, json_option, rig_options, volume_output_option
from .output import show


@click.command("run")
@click.argument("rig", type=PATH)
@record_option
@volume_output_option
@rig_options(ALL_FLAGS)
@click.option("--namespace", default="", help="The namespace of every node and topic.")
@click.option("--network", is_flag=True, help="Let DDS reach other machines.")
@click.option(
    "--nodes",
    default="",
    metavar="NAME,...",
    help="Start only these. The rig's others run on another machine.",
)
@click.option("--use-sim-time", is_flag=True, help="Take the time from /clock.")
@json_option
def command(
    rig: Path,
    record: Path | None,
    output: Path | None,
    overrides: Rig,
    namespace: str,
    network: bool,
    nodes: str,
    use_sim_time: bool,
    as_json: bool,
) -> None:
    """Start a rig's nodes, until Ctrl-C.

    RIG is a rig file, or the name of a shipped one such as "simulated".
    """
    result, text = run_rig(
        with_outputs(load_rig(rig).overlaid(overrides), output, record),
        on_network=network or user_chose_network(),
        namespace=namespace,
        only=nodes,
        use_sim_time=use_sim_time,
    )
    show(result, text, as_json)
