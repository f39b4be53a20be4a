"""ultrasound reconstruct"""

from pathlib import Path

import click

from ..compounding.pipeline import Pipeline
from ..formats.volume_file import volume_suffix, write_volume
from ..offline.inputs import open_inputs
from ..rig.rig import Rig
from .options import PATH, VOLUME_FLAGS, json_option, rig_options, tracker_option
from .output import check_outputs, frame_counts, progress_bar, remark, show


@click.command("reconstruct")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option(
    "-o", "--output", required=True, type=PATH, metavar="FILE", help=".nrrd, .mha, .nii or .nii.gz."
)
@tracker_option
@rig_options(VOLUME_FLAGS)
@click.option(
    "--sweep", "sweeps", type=int, multiple=True, help="A bag's sweep, from 1. [default: its last]"
)
@click.option("--weights", type=PATH, metavar="FILE", help="Also write the weights; 0 is empty.")
@click.option("--picture", type=PATH, metavar="FILE", help="Also write a PNG of three slices.")
@json_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    tracker: Path | None,
    overrides: Rig,
    sweeps: tuple[int, ...],
    weights: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Build one volume from sequence files or bags."""
    check_outputs([output, weights, picture], [*inputs, tracker])
    for path in filter(None, (output, weights)):
        volume_suffix(path)
    opened = open_inputs(inputs, overrides, tracker, sweeps)
    pipeline = Pipeline(opened.rig.stage_values("compounding"))
    total = -(-len(opened.sweep) // pipeline.settings.keep_every)
    with progress_bar("Compounding", total) as bar:
        volume = pipeline.run(opened.sweep, bar.update)
    if weights:
        write_volume(volume, weights, "weights")
    if picture:
        from ..formats.picture import write_slices_picture

        write_slices_picture(volume, picture)
    write_volume(volume, output)

    for note in opened.notes:
        remark(note)
    grid = volume.grid
    counts, counts_text = frame_counts(volume.frames_used, volume.dropped)
    result = counts | {
        "output": str(output),
        "size": grid.size,
        "spacing_mm": grid.spacing_mm,
        "origin_mm": grid.origin_mm,
        "reference_frame": volume.frame_id,
    }
    if opened.sweep.found_lag_s is not None:
        result["tracker_lag_s"] = opened.sweep.found_lag_s
    spacing = " x ".join(f"{value:g}" for value in grid.spacing_mm)
    size = " x ".join(map(str, grid.size))
    show(result, f"Wrote {output}: {size} voxels of {spacing} mm. {counts_text}.", as_json)
