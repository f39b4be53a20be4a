"""ultrasound report"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from ..core.errors import SettingError
from ..formats.volume_reader import is_saved
from ..offline.inputs import open_inputs
from ..report.calibration_part import given_plot
from ..report.findings import Findings
from ..report.page import write_report
from ..report.recorded import examine, examine_stitched
from ..report.saved import examine_saved
from ..rig.rig import Rig
from .options import (
    ALL_FLAGS,
    PATH,
    asks_for_phases,
    decompresses,
    json_option,
    rig_options,
    signal_options,
    tracker_option,
)
from .output import check_outputs, frame_counts, progress_bar, remark, show


@click.command("report")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=PATH, metavar="FILE", help="The page, .html.")
@tracker_option
@rig_options(ALL_FLAGS)
@click.option(
    "--sweep",
    "sweeps",
    type=int,
    multiple=True,
    help="A bag's sweep, from 1. [default: its last; if they are stitched, all]",
)
@click.option(
    "--plot",
    "plots",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Also show this plot, as written by calibrate. May be repeated.",
)
@signal_options
@json_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    tracker: Path | None,
    overrides: Rig,
    sweeps: tuple[int, ...],
    plots: tuple[Path, ...],
    pulse: Path | None,
    doppler: Path | None,
    ecg: Path | None,
    as_json: bool,
) -> None:
    """Write one HTML page about a scan, which needs no network.

    INPUT is what reconstruct takes, or one saved volume or series. A bag is gated or stitched as
    its own settings say.
    """
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise SettingError(f"Cannot write the report {output}: name a file that ends in .html.")
    check_outputs([output], [*inputs, *plots, tracker, pulse, doppler, ecg])
    pictures = [given_plot(path) for path in plots]
    given = {"pulse": pulse, "doppler": doppler, "ecg": ecg}
    signals = {name: path for name, path in given.items() if path}
    if saved := next(filter(is_saved, inputs), None):
        if len(inputs) > 1 or tracker or sweeps or signals or overrides.sections:
            raise SettingError(
                f"{saved} is a finished volume or series. Give it alone, with no flag but --plot, "
                "or give its recording instead."
            )
        findings = examine_saved(saved)
    else:
        findings = _examine(inputs, overrides, tracker, sweeps, signals)
    figures = write_report(findings, output, pictures)

    for note in findings.notes:
        remark(note)
    volume, loop = findings.volume, findings.loop
    result = figures | {
        "output": str(output),
        "size": volume.grid.size,
        "spacing_mm": volume.grid.spacing_mm,
        "phase_count": 0 if isinstance(loop, str) else len(loop.volumes),
        "notice": volume.notice,
        "warnings": list(findings.notes),
    }
    text = f"Wrote {output}: {figures['bytes'] / 1e6:.2f} MB."
    if findings.scan:
        counts, words = frame_counts(volume.frames_used, volume.dropped)
        result, text = result | counts, f"{text} {words}."
    show(result, text, as_json)


def _examine(
    paths: Sequence[Path],
    overrides: Rig,
    tracker: Path | None,
    sweeps: Sequence[int],
    signals: Mapping[str, Path],
) -> Findings:
    stated = overrides.values("compounding")
    is_gated = signals or asks_for_phases(overrides)
    if not overrides.settings("decompression").decompress:
        opened = open_inputs(paths, overrides, tracker, sweeps)
        if "phase" in stated and not opened.rig.settings("compounding").phases:
            raise SettingError("Say how many phases there are, with --phases.")
        if not decompresses(overrides if is_gated else opened.rig):
            every = opened.rig.settings("compounding").keep_every
            with progress_bar("Compounding", -(-len(opened.sweep) // every)) as bar:
                return examine(paths, opened, overrides, tracker, signals, bar.update)
    if is_gated:
        raise SettingError(
            "--decompress makes one ungated volume. Leave out --phases, --phase, --pulse, "
            "--doppler and --ecg."
        )
    return examine_stitched(paths, overrides, tracker, sweeps)[0]
