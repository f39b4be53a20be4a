"""ultrasound lumen"""

from pathlib import Path

import click
import numpy as np

from ..core.clock import NS_PER_S
from ..core.errors import GatingError, UltrasoundError
from ..evaluation.lumen import track_lumen
from ..formats.table_file import write_table
from ..offline.gated import phases_of
from ..offline.inputs import open_inputs
from ..rig.rig import Rig
from .options import PATH, json_option, rig_options, signal_options, tracker_option
from .output import check_outputs, remark, show


@click.command("lumen")
@click.argument("recording", type=PATH, metavar="INPUT")
@click.option("-o", "--output", required=True, type=PATH, metavar="FILE", help="A CSV file.")
@click.option(
    "--near",
    type=float,
    nargs=2,
    metavar="X Y",
    help="The vessel in the first image, in mm. [default: the widest]",
)
@click.option(
    "--grey-per-db",
    type=click.FloatRange(min=0),
    default=5.0,
    show_default=True,
    help="White over the scanner's dynamic range; 0 for a linear grey scale.",
)
@signal_options
@tracker_option
@rig_options({"gating": "gating", "pulse-delay": "pulse_delay_s"})
@json_option
def command(
    recording: Path,
    output: Path,
    near: tuple[float, float] | None,
    grey_per_db: float,
    tracker: Path | None,
    overrides: Rig,
    as_json: bool,
    **signals: Path | None,
) -> None:
    """Track a vessel's diameter against time and cardiac phase."""
    check_outputs([output], [recording, tracker, *signals.values()])
    opened = open_inputs([recording], overrides, tracker, ())
    opened.sweep.require_frames()
    for note in opened.notes:
        remark(note)
    stamps_ns, diameters_mm = track_lumen(opened.sweep, near, grey_per_db or None)
    if not (found := np.isfinite(diameters_mm)).any():
        raise UltrasoundError("No vessel was found. Scan across it, or point to it with --near.")
    columns = {"time_s": stamps_ns / NS_PER_S, "diameter_mm": diameters_mm}
    try:
        gating = phases_of([recording], opened, **signals)
        at = np.searchsorted(gating.stamps_ns, stamps_ns)
        columns |= {"phase": gating.phases[at], "certainty": gating.certainties[at]}
    except GatingError as error:
        remark(f"There is no phase column. {error}")
    write_table(output, columns)
    low, high = np.quantile(diameters_mm[found], (0.05, 0.95)).tolist()
    result = {"output": str(output), "frames": len(found), "frames_found": int(found.sum())}
    text = f"Wrote {output}: {low:.2f} to {high:.2f} mm in {found.sum()} of {len(found)} frames."
    show(result | {"diameter_range_mm": [low, high]}, text, as_json)
