"""ultrasound calibrate latency"""

from pathlib import Path

import click

from ...rig.rig import Rig
from ..options import PATH, rig_options, tracker_option
from .common import Outputs, estimate_from, output_options


@click.command("latency")
@click.argument("recording", type=PATH, metavar="INPUT")
@click.option(
    "--method",
    default="alignment",
    show_default=True,
    metavar="NAME",
    help="alignment, tracking, sudden_motion or another latency estimator. Settings may follow, "
    "as in alignment:range_s=4.",
)
@tracker_option
@output_options
@rig_options({"around": "tracker_lag_s"})
def command(
    recording: Path, method: str, tracker: Path | None, outputs: Outputs, overrides: Rig
) -> None:
    """Find the lag between the images and the poses.

    The search is centred on the rig's tracker_lag_s, or on --around.
    """
    estimate, _ = estimate_from(recording, tracker, overrides, "latency_estimator", method)
    outputs.deliver(estimate)
