"""ultrasound simulate"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from ..core.errors import SettingError
from ..core.grid import Grid
from ..core.images import Image
from ..core.plugins import create_plugin
from ..devices.simulated import simulated_rig
from ..formats.sequence_writer import SEQUENCE_OUTPUT_SUFFIXES
from ..formats.volume_file import volume_suffix, write_volume
from ..offline.simulated_scan import write_simulated_bag, write_simulated_sequence
from ..rig.rig import Rig
from ..simulation.rig import SimulatedRig
from ..simulation.scenes import LIMB_LANES, SCENES
from .options import PATH, json_option, rig_options
from .output import check_outputs, progress_bar, show

_FLAGS = {
    "motion": "simulated.motion",
    "passes": "simulated.passes",
    "pass-time": "simulated.pass_s",
    "lag": "simulated.lag_s",
    "seed": "simulated.seed",
    "storage": "storage",
}
_NOT_FOLDERS = (".mhd", ".nhdr", ".mcap", ".db3", ".nii", ".gz")
_FAN_SETTINGS = ("fan_angles_deg", "fan_origin_px", "fan_radii_px")


@click.command("simulate")
@click.argument("scene", type=click.Choice(list(SCENES), case_sensitive=False), required=False)
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    help="A sequence (.mha, .nrrd), or a new bag folder.",
)
@click.option("--tracker", type=PATH, metavar="FILE", help="Write the poses to a second sequence.")
@click.option("--truth", type=PATH, metavar="FILE", help="Also write the scene itself as a volume.")
@rig_options(_FLAGS)
@json_option
def command(
    scene: str | None,
    output: Path,
    tracker: Path | None,
    truth: Path | None,
    overrides: Rig,
    as_json: bool,
) -> None:
    """Write a simulated scan, with its calibration, for reconstruct or replay."""
    rig = overrides.updated({"simulated.scene": scene} if scene else {})
    values = rig.values("tracker") | rig.values("us_image")
    if values.get("simulated.scene") == "limb":
        values.setdefault("simulated.passes", LIMB_LANES)
    simulated = simulated_rig(create_plugin("imager", "simulated", values))
    indices = simulated.image_sampling.indices
    is_sequence = output.suffix.lower() in SEQUENCE_OUTPUT_SUFFIXES
    check_outputs([output, tracker, truth], [], bag=None if is_sequence else output)
    if not indices:
        raise SettingError("With passes at 0 the scan never ends. Give --passes 1 or more.")
    if not is_sequence and (tracker or output.suffix.lower() in _NOT_FOLDERS):
        raise SettingError("End the output in .mha or .nrrd, or name a folder for a bag alone.")
    if truth:
        volume_suffix(truth)
    # First, so that a truth too large to make leaves no scan behind.
    true_volume = simulated.truth(_swept_grid(simulated, rig)) if truth else None

    with progress_bar("Simulating", len(indices)) as bar:

        def images() -> Iterator[Image]:
            for index in indices:
                yield simulated.image(index)
                bar.update()

        if is_sequence:
            write_simulated_sequence(simulated, images(), output, tracker)
        else:
            write_simulated_bag(simulated, images(), output, rig)
    if truth and true_volume:
        write_volume(true_volume, truth)
    result = {
        "output": str(output),
        "frames": len(indices),
        "tracker_lag_s": simulated.settings.lag_s,
        "image_to_probe": simulated.calibration.matrix.tolist(),
    }
    summary = f"Wrote {output}: {len(indices)} frames."
    if limb_scene := simulated.limb_scene:
        result["indentations_mm"] = limb_scene.limb.indentations_mm
        result["overlaps"] = limb_scene.limb.overlaps
    if simulated.region.is_fan:
        fan = {name: getattr(simulated.region, name) for name in _FAN_SETTINGS}
        result |= fan
        if is_sequence:
            flags = (f"--set {name}='{a:g} {b:g}'" for name, (a, b) in fan.items())
            summary += f" A sequence cannot hold the fan, so read it with {' '.join(flags)}"
    show(result, summary, as_json)


def _swept_grid(simulated: SimulatedRig, rig: Rig) -> Grid:
    width, height = np.multiply(simulated.settings.image_size, simulated.settings.pixel_mm)
    # At rest, a limb's skin lies above the images.
    top = -max(simulated.limb_scene.limb.indentations_mm) - 2 if simulated.limb_scene else 0
    corners = np.array([(x, y, 0, 1) for x in (0, width) for y in (top, height)])
    stamps_ns = map(simulated.image_sampling.stamp_ns, simulated.image_sampling.indices)
    points = [corners @ simulated.true_image_pose(stamp).matrix[:3].T for stamp in stamps_ns]
    spacing_mm = np.broadcast_to(rig.settings("compounding").spacing_mm, 3).tolist()
    return Grid.around(np.concatenate(points), spacing_mm)
