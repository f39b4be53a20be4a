"""ultrasound reconstruct"""

from pathlib import Path

import click

from ..compounding.pipeline import Pipeline
from ..core.errors import SettingError
from ..formats.series_file import SERIES_SUFFIX
from ..formats.volume_file import volume_suffix, write_volume
from ..offline.inputs import open_inputs
from ..rig.rig import Rig
from .options import (
    ALL_FLAGS,
    PATH,
    asks_for_phases,
    decompresses,
    json_option,
    phase_flags,
    rig_options,
    signal_options,
    tracker_option,
)
from .output import check_outputs, progress_bar, remark, show, volume_result


@click.command("reconstruct")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option(
    "-o", "--output", required=True, type=PATH, metavar="FILE", help=".nrrd, .mha, .nii or .nii.gz."
)
@tracker_option
@rig_options(ALL_FLAGS)
@click.option(
    "--sweep",
    "sweeps",
    type=int,
    multiple=True,
    help="A bag's sweep, from 1. [default: its last; with --decompress, all]",
)
@click.option("--weights", type=PATH, metavar="FILE", help="Also write the weights; 0 is empty.")
@click.option("--picture", type=PATH, metavar="FILE", help="Also write a PNG of three slices.")
@click.option(
    "--uncorrected", type=PATH, metavar="FILE", help="Also write the sweeps stitched as they are."
)
@signal_options
@json_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    tracker: Path | None,
    overrides: Rig,
    sweeps: tuple[int, ...],
    weights: Path | None,
    picture: Path | None,
    uncorrected: Path | None,
    pulse: Path | None,
    doppler: Path | None,
    ecg: Path | None,
    as_json: bool,
) -> None:
    """Build one volume from sequence files, bags, videos or folders of images.

    With --phases, build a 3D+T series as .seq.nrrd or NIfTI, and --picture is then a GIF.

    With --decompress, stitch pressed sweeps into one wide volume, for orientation and not for
    measurement. --picture then shows them before and after.
    """
    check_outputs([output, weights, picture, uncorrected], [*inputs, tracker, pulse, doppler, ecg])
    for path in filter(None, (output, weights, uncorrected)):
        volume_suffix(path)
    # A bag's own phases apply only where the output's name asks for a series.
    is_gated = asks_for_phases(overrides) or output.name.lower().endswith(SERIES_SUFFIX)
    if decompresses(overrides):
        if is_gated or pulse or doppler or ecg:
            raise SettingError(
                "--decompress makes one ungated volume. Leave out --phases, --phase, --pulse, "
                f"--doppler and --ecg, and do not end the output's name in {SERIES_SUFFIX}."
            )
        from .stitched import write_stitched

        written = write_stitched(
            inputs,
            overrides,
            tracker,
            sweeps,
            output=output,
            weights=weights,
            picture=picture,
            uncorrected=uncorrected,
        )
        show(*written, as_json)
        return
    if is_gated:
        overrides = overrides.updated(phase_flags())
    opened = open_inputs(inputs, overrides, tracker, sweeps)
    if is_gated:
        from .gated import write_gated

        signals = {"pulse": pulse, "doppler": doppler, "ecg": ecg}
        show(*write_gated(inputs, opened, signals, output, weights, picture), as_json)
        return
    if pulse or doppler or ecg:
        raise SettingError("--pulse, --doppler and --ecg go with --phases.")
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
    result, text = volume_result(volume, output, volume.frames_used, volume.dropped)
    if opened.sweep.found_lag_s is not None:
        result["tracker_lag_s"] = opened.sweep.found_lag_s
    show(result, text, as_json)
