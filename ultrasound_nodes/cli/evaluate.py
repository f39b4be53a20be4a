"""ultrasound evaluate"""

import dataclasses
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..compounding.pipeline import compound
from ..evaluation.recovery import hole_errors, preservation_mse, removed_data_rms
from ..evaluation.targets import beam_axes, cylinder_sizes_mm, wire_widths_mm
from ..offline.inputs import open_inputs
from ..rig.rig import Rig
from .options import PATH, VOLUME_FLAGS, XYZ, json_option, rig_options, tracker_option
from .output import as_lines, frame_counts, progress_bar, remark, show

_MEASURES = ("removed-data", "holes", "preservation")


@click.command("evaluate")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option(
    "--measure",
    "measures",
    type=click.Choice(_MEASURES, case_sensitive=False),
    multiple=True,
    help="[default: all three, unless a target is given]",
)
@click.option("--wire", help="A point on a wire, in mm: measure its resolution.", **XYZ)
@click.option(
    "--wire-along",
    type=click.Choice(["elevation", "lateral"]),
    default="elevation",
    show_default=True,
    help="The wire's direction: through the frames, or along their rows.",
)
@click.option(
    "--dynamic-range",
    type=click.FloatRange(1),
    default=51.0,
    metavar="DB",
    help="The decibels from black to white. [default: 51, the simulator's]",
)
@click.option("--cylinder", help="The centre of a cylinder up to 8 mm long: measure it.", **XYZ)
@tracker_option
@rig_options(VOLUME_FLAGS)
@json_option
def command(
    inputs: tuple[Path, ...],
    measures: tuple[str, ...],
    wire: tuple[float, ...] | None,
    wire_along: str,
    dynamic_range: float,
    cylinder: tuple[float, ...] | None,
    tracker: Path | None,
    overrides: Rig,
    as_json: bool,
) -> None:
    """Measure how well a method reconstructs a sweep."""
    opened = open_inputs(inputs, overrides, tracker, ())
    settings = opened.rig.stage_values("compounding")
    opened.sweep.require_frames()
    for note in opened.notes:
        remark(note)
    sweep = opened.sweep.in_memory()
    volume = compound(sweep, settings)
    result: dict[str, Any] = {}
    if wire:
        grey_per_db = np.iinfo(volume.dtype).max / dynamic_range
        axes = beam_axes(sweep, wire)
        result["wire_widths_mm"] = wire_widths_mm(volume, wire, axes, wire_along, grey_per_db)
    if cylinder:
        result["cylinder_mm"] = cylinder_sizes_mm(volume, cylinder, beam_axes(sweep, cylinder))

    chosen = measures or (() if result else _MEASURES)
    with progress_bar("Measuring", len(chosen), unit=" measures") as bar:
        for measure in chosen:
            if measure == "removed-data":
                result["removed_data_rms"] = removed_data_rms(sweep, settings)
            elif measure == "holes":
                result["holes"] = dataclasses.asdict(hole_errors(sweep, settings))
            else:
                result["preservation_mse"] = preservation_mse(sweep, volume)
            bar.update()
    counts, counts_text = frame_counts(volume.frames_used, volume.dropped)
    show(counts | result, f"{counts_text}.\n{as_lines(result)}", as_json)
