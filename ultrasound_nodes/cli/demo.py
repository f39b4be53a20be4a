"""ultrasound demo"""

import shutil
from pathlib import Path

import click

from ..compounding.series import compound_series
from ..core.errors import UltrasoundError
from ..core.plugins import create_plugin
from ..core.stitched import Correction
from ..devices.simulated import simulated_rig
from ..formats.bag import is_our_bag
from ..formats.picture import write_series_animation, write_slices_picture
from ..formats.volume_file import write_volume
from ..nodes.graph import node_parameters
from ..offline.gated import phases_of
from ..offline.inputs import open_inputs, reconstruct
from ..rig.loading import load_rig
from ..rig.rig import Rig
from ..simulation.scenes import SCENES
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

    Writes volume.nrrd, preview.png and the bag recording/ into DIR. The scene carotid adds
    volume.seq.nrrd and animation.gif. The scene limb is decompressed, and adds uncorrected.nrrd.
    """
    bag, picture = folder / "recording", folder / "preview.png"
    passes = 3 if scene == "limb" else 1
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
    shutil.rmtree(bag, ignore_errors=True)

    simulated = simulated_rig(create_plugin("imager", "simulated", rig.values("us_image")))
    frames = len(simulated.image_sampling.indices) or None
    rig = with_outputs(rig, folder / "volume.nrrd", bag)
    fits: list[Correction] = []
    result, text = run_rig(rig, frames=frames, private=True, on_correction=fits.append)
    if fits:
        from ..offline.decompressed import Recordings
        from .stitched import write_before_and_after

        scan, uncorrected = Recordings.open([bag], Rig(), None, ()), folder / "uncorrected.nrrd"
        write_volume(scan.stitching.uncorrected(scan.rig).volume, uncorrected)
        write_before_and_after(scan.stitching, fits[-1], rig, picture)
        for name, path in (("uncorrected", uncorrected), ("picture", picture)):
            result[name] = str(path.absolute())
            text += f"\nWrote {result[name]}"
    elif result["output"]:
        write_slices_picture(volume := reconstruct(bag), picture)
        result["picture"] = str(picture.absolute())
        text += f"\nWrote {result['picture']}"
    if result["series"] and not fits:
        opened = open_inputs([bag], Rig(), None, ())
        series = compound_series(
            opened.sweep, phases_of([bag], opened), opened.rig.stage_values("compounding")
        )
        write_series_animation(volume, series, animation := folder / "animation.gif")
        result["animation"] = str(animation.absolute())
        text += f"\nWrote {result['animation']}"
    show(result, text, as_json)
    return 130 if result["interrupted"] else 0
