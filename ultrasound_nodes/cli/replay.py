"""ultrasound replay"""

import tempfile
from pathlib import Path

import click

from ..core import drops
from ..core.errors import UltrasoundError
from ..formats.volume_file import volume_suffix
from ..nodes.graph import replay_rig
from ..rig.loading import load_rig
from ..rig.rig import Rig
from .live import record_option, run_rig, with_outputs
from .options import (
    ALL_FLAGS,
    PATH,
    json_option,
    rig_options,
    tracker_option,
    volume_output_option,
)
from .output import check_outputs, remark, show


@click.command("replay")
@click.argument("recording", type=PATH, metavar="BAG")
@click.argument("rig", type=PATH, required=False)
@volume_output_option
@click.option(
    "--rate", type=click.FloatRange(0.01, 1000), default=1.0, help="Speed; 1 is real time."
)
@click.option(
    "--start-offset",
    type=click.FloatRange(0, 1e9),
    metavar="SECONDS",
    help="Begin this long after the bag's first image.",
)
@tracker_option
@record_option
@rig_options(ALL_FLAGS)
@json_option
def command(
    recording: Path,
    rig: Path | None,
    output: Path | None,
    rate: float,
    start_offset: float | None,
    tracker: Path | None,
    record: Path | None,
    overrides: Rig,
    as_json: bool,
) -> None:
    """Play a bag, or a sequence file, through the nodes.

    RIG, a rig file or a PLUS XML, is laid over the settings that the bag holds.
    """
    check_outputs([output], [recording, tracker])
    settings = load_rig(rig).overlaid(overrides) if rig else overrides
    if start_offset is not None:
        settings = settings.updated({"player.start_offset_s": start_offset})
    playing, lost_in_input = replay_rig(recording, settings, rate, tracker, remark)
    if output:
        volume_suffix(output)
        output.parent.mkdir(parents=True, exist_ok=True)
    # Only a replay that ran to its end, and lost nothing, may replace the output.
    with tempfile.TemporaryDirectory(dir=output and output.parent, prefix=".replay-") as folder:
        staged = output and Path(folder) / output.name
        result, text = run_rig(with_outputs(playing, staged, record), private=True)
        if result["interrupted"]:
            raise click.Abort
        if (lost := result["dropped_by_cause"].get(drops.LOST, 0) - lost_in_input) > 0:
            raise UltrasoundError(f"The replay lost {lost} frames on the way. Lower --rate.")
        if output:
            for file in Path(folder).iterdir():
                file.replace(output.with_name(file.name))
            for name in filter(result.get, ("output", "series")):
                moved = str(output.with_name(Path(result[name]).name).absolute())
                text, result[name] = text.replace(result[name], moved), moved
    show(result, text, as_json)
