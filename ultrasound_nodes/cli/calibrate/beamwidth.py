"""ultrasound calibrate beamwidth"""

from pathlib import Path

import click

from ...rig.rig import Rig
from ..options import PATH, bag_options, rig_options
from .common import Outputs, estimate_from, output_options


@click.command("beamwidth")
@click.argument("recording", metavar="INPUT", type=PATH)
@click.option(
    "--method",
    type=click.Choice(["profile", "hough"], case_sensitive=False),
    default="profile",
    show_default=True,
    help="Fit the band's profile, or bound it with Hough lines.",
)
@bag_options
@output_options
@rig_options({})
def command(recording: Path, method: str, outputs: Outputs, overrides: Rig) -> None:
    """Find the beam's thickness against depth, from a sweep over an inclined plane.

    State the scanner's dynamic range, as in --set beam_profile.dynamic_range_db=60. The plane's
    angle_deg and sheet_thickness_mm are set likewise, and under beam_hough for that method.
    """
    estimate, _ = estimate_from(recording, None, overrides, "calibrator", f"beam_{method}")
    outputs.deliver(estimate)
