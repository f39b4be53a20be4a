"""ultrasound calibrate probe."""

from pathlib import Path

import click
import numpy as np

from ...core.plugins import create_plugin
from ...formats.transform_chain import Link
from ...offline.inputs import open_capture
from ...rig.rig import Rig
from ..options import PATH, rig_options, tracker_option
from ..output import remark
from .common import Outputs, estimate_from, output_options
from .spatial import PlusExport, plus_xml_option


@click.command("probe")
@click.argument("recording", metavar="INPUT", type=PATH)
@click.option(
    "--method",
    type=click.Choice(["nwire", "crosswire"], case_sensitive=False),
    default="nwire",
    show_default=True,
    help="The phantom: N-shaped wires, or a single point.",
)
@click.option(
    "--validate",
    type=PATH,
    metavar="FILE",
    help="A second scan, with its own poses, to measure the error on.",
)
@tracker_option
@output_options
@plus_xml_option
@rig_options({})
def command(
    recording: Path,
    method: str,
    validate: Path | None,
    tracker: Path | None,
    overrides: Rig,
    outputs: Outputs,
    export: PlusExport,
) -> None:
    """Find where the image lies on the probe.

    INPUT is a scan of a wire phantom. For N-wires, --config gives the phantom's definition and
    its registration.
    """
    if validate:
        validate.stat()
    estimate, rig = estimate_from(recording, tracker, overrides, "calibrator", method)
    if validate:
        capture, second_rig = open_capture(validate, rig, remark=remark)
        calibrator = create_plugin("calibrator", method, rig.values("calibration"))
        estimate = calibrator.validated(estimate, capture, second_rig.settings("calibration"))
    frames = rig.settings("tracker")
    # The result is from pixels of the uncropped image.
    image_frame = "Image" if frames.image_frame.lower() == "croppedimage" else frames.image_frame
    link = Link(image_frame, frames.probe_frame, np.array(estimate.figures["image_to_probe"]))
    export.write(link, estimate.settings["calibration.image_to_probe_error_mm"])
    outputs.deliver(estimate, plus_xml=export.file)
