"""ultrasound demo"""

import shutil
from pathlib import Path

import click

from ..compounding.series import compound_series
from ..core.errors import UltrasoundError
from ..core.plugins import create_plugin
from ..devices.simulated import simulated_rig
from ..formats.bag import is_our_bag
from ..formats.picture import write_series_animation, write_slices_picture
from ..nodes.graph import node_parameters
from ..offline.gated import phases_of
from ..offline.inputs import open_inputs, reconstruct
from ..rig.loading import load_rig
from ..rig.rig import Rig
from ..simulation.scenes import SCENES
from .live import run_rig, with_outputs
from .options import GATED_FLAGS, PATH, json_option, rig_options
from .output import show


@click.command("demo")
@click.argument("scene", type=click.Choice(list(SCENES), case_sensitive=False), default="phantom")
@click.option(
    "-o", "--output", "folder", type=PATH, default="demo-output", show_default=True, metavar="DIR"
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier recording in DIR.")
@rig_options(GATED_FLAGS)
@json_option
def command(scene: str, folder: Path, overwrite: bool, overrides: Rig, as_json: bool) -> int:
    """Scan a simulated phantom with real nodes.

    Writes volume.nrrd, preview.png and the bag recording/ into DIR. The scene carotid adds
    volume.seq.nrrd and animation.gif.
    """
    bag, picture = folder / "recording", folder / "preview.png"
    one_sweep = {"simulated.passes": 1, "start": "first_frame", "exit_at_end": True}
    rig = (
        load_rig("carotid" if scene == "carotid" else "simulated")
        .updated(one_sweep | {"simulated.scene": scene})
        .overlaid(overrides)
    )
    if bag.exists() and not (overwrite and is_our_bag(bag)):
        remedy = "Move it away" if overwrite else "Add --overwrite, or pick another folder"
        raise UltrasoundError(f"{bag} exists. {remedy}.")
    # A bad setting must not cost the earlier recording.
    node_parameters(rig)
    shutil.rmtree(bag, ignore_errors=True)

    simulated = simulated_rig(create_plugin("imager", "simulated", rig.values("us_image")))
    frames = len(simulated.image_sampling.indices) or None
    rig = with_outputs(rig, folder / "volume.nrrd", bag)
    result, text = run_rig(rig, frames=frames, private=True)
    if result["output"]:
        write_slices_picture(volume := reconstruct(bag), picture)
        result["picture"] = str(picture.absolute())
        text += f"\nWrote {result['picture']}"
    if result["series"]:
        opened = open_inputs([bag], Rig(), None, ())
        series = compound_series(
            opened.sweep, phases_of([bag], opened), opened.rig.stage_values("compounding")
        )
        write_series_animation(volume, series, animation := folder / "animation.gif")
        result["animation"] = str(animation.absolute())
        text += f"\nWrote {result['animation']}"
    show(result, text, as_json)
    return 130 if result["interrupted"] else 0
