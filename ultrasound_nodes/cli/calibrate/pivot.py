"""ultrasound calibrate pivot."""

from pathlib import Path

import click

from ...rig.rig import Rig
from ..options import PATH, bag_options, rig_options
from .common import Outputs, output_options
from .spatial import PlusExport, calibrate_with_stylus, plus_xml_option


@click.command("pivot")
@click.argument("recording", metavar="INPUT", type=PATH)
@bag_options
@output_options
@plus_xml_option
@rig_options({})
def command(recording: Path, overrides: Rig, outputs: Outputs, export: PlusExport) -> None:
    """Find a stylus's tip.

    In INPUT, the stylus swings about its tip. tracker.probe_frame defaults to Stylus.
    """
    calibrate_with_stylus("pivot", recording, overrides, outputs, export)
