"""ultrasound demo"""

import shutil
from pathlib import Path

import click

from ..core.errors import UltrasoundError
from ..core.plugins import create_plugin
from ..core.stitched import Correction
from ..devices.simulated import simulated_rig
from ..formats.bag import is_our_bag
from ..formats.picture import write_series_animation, write_slices_picture
from ..formats.volume_file import write_volume
from ..nodes.graph import node_parameters
from ..offline.inputs import open_inputs
from ..rig.loading import load_rig
from ..rig.rig import Rig
from ..simulation.scenes import LIMB_LANES, SCENES
from .live import run_rig, with_outputs
from .options import ALL_FLAGS, PATH, decompresses, json_option, rig_options
from .output import show


@click.command("demo")
@click.argument("scene", type=click.Choice(list(SCENES), case_sensitive=False), default="phantom")
@click.option(
    "-o", "--output", "folder", type=PATH, default="demo-output", show_default=True, metavar="DIR"
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier recording in DIR.")
@rig_options(ALL_FLAGS)
@json_option
def command(scene: str, folder: Path, overwrite: bool, overrides: Rig, as_json: bool) -> int:
    """Scan a simulated phantom with real nodes.

    Writes volume.nrrd, preview.png, report.html and the bag recording/ into DIR. The scene carotid
    adds volume.seq.nrrd and animation.gif. The scene limb is decompressed, and adds
    uncorrected.nrrd.
    """
    bag = folder / "recording"
    passes = LIMB_LANES if scene == "limb" else 1
    one_sweep = {"simulated.passes": passes, "start": "first_frame", "exit_at_end": True}
    rig = (
        load_rig(scene if scene in ("carotid", "limb") else "simulated")
        .updated(one_sweep | {"simulated.scene": scene})
        .overlaid(overrides)
    )
    if bag.exists() and not (overwrite and is_our_bag(bag)):
        remedy = "Move it away" if overwrite else "Add --overwrite, or pick another folder"
        raise UltrasoundError(f"{bag} exists. {remedy}.")
    # A bad setting must not cost the earlier recording.
    decompresses(rig)
    node_parameters(rig)

    simulated = simulated_rig(create_plugin("imager", "simulated", rig.values("us_image")))
    shutil.rmtree(bag, ignore_errors=True)
    frames = len(simulated.image_sampling.indices) or None
    rig = with_outputs(rig, folder / "volume.nrrd", bag)
    fits: list[Correction] = []
    result, text = run_rig(rig, frames=frames, private=True, on_correction=fits.append)
    if fits or result["output"]:
        for name, path in _write_views(bag, rig, fits[-1] if fits else None).items():
            result[name] = str(path.absolute())
            text += f"\nWrote {result[name]}"
    show(result, text, as_json)
    return 130 if result["interrupted"] else 0


def _write_views(bag: Path, rig: Rig, correction: Correction | None) -> dict[str, Path]:
    """The pictures and the report, beside the bag. They share one reconstruction of it."""
    from ..report.page import write_report
    from ..report.recorded import examine, examine_stitched

    written = {"picture": bag.with_name("preview.png"), "report": bag.with_name("report.html")}
    if correction:
        from .stitched import write_before_and_after

        findings, scan = examine_stitched([bag], Rig(), correction=correction)
        written = {"uncorrected": bag.with_name("uncorrected.nrrd"), **written}
        write_volume(scan.stitching.uncorrected(scan.rig).volume, written["uncorrected"])
        write_before_and_after(scan.stitching, correction, rig, written["picture"])
    else:
        findings = examine([bag], open_inputs([bag], Rig(), None, ()), Rig())
        write_slices_picture(findings.volume, written["picture"])
        if findings.scan and findings.scan.series:
            written["animation"] = bag.with_name("animation.gif")
            write_series_animation(findings.volume, findings.scan.series, written["animation"])
    write_report(findings, written["report"])
    return written
