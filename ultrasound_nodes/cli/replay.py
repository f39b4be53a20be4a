"""ultrasound replay"""

from pathlib import Path

import click

from ..nodes.graph import replay_rig
from ..rig.loading import load_rig
from ..rig.rig import Rig
from .live import record_option, run_rig, with_outputs
from .options import (
    PATH,
    VOLUME_FLAGS,
    json_option,
    rig_options,
    tracker_option,
    volume_output_option,
)
from .output import refuse_overwriting_inputs, show


@click.command()
@click.argument("recording", type=PATH, metavar="BAG")
@click.argument("rig", type=PATH, required=False)
@volume_output_option
@click.option(
    "--rate", type=click.FloatRange(0.01, 1000), default=1.0, help="Speed; 1 is real time."
)
@tracker_option
@record_option
@rig_options(VOLUME_FLAGS)
@json_option
def replay(
    recording: Path,
    rig: Path | None,
    output: Path | None,
    rate: float,
    tracker: Path | None,
    record: Path | None,
    overrides: Rig,
    as_json: bool,
) -> int:
    """Play a bag, or a sequence file, through the nodes.

    RIG, a rig file or a PLUS XML, is laid over the settings that the bag holds.
    """
    refuse_overwriting_inputs([output], [recording, tracker])
    settings = load_rig(rig).overlaid(overrides) if rig else overrides
    playing = with_outputs(replay_rig(recording, settings, rate, tracker), output, record)
    result, text = run_rig(playing, private=True)
    show(result, text, as_json)
    return 130 if result["interrupted"] else 0
