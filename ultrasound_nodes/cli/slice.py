"""ultrasound slice"""

from pathlib import Path

import click
import numpy as np

from ..compounding.slicing import slice_sweep, slice_volume
from ..core.errors import SettingError, UltrasoundError
from ..core.plane import Plane
from ..formats.picture import write_grey_picture
from ..formats.volume_reader import is_saved, read_volume, series_size
from ..offline.inputs import open_inputs
from ..rig.rig import Rig
from .options import PATH, VOLUME_FLAGS, XYZ, json_option, rig_options, tracker_option
from .output import check_outputs, remark, show


@click.command("slice")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=PATH, metavar="FILE", help="A .png file.")
@click.option("--point", help="A point of the plane, in mm. [default: the middle]", **XYZ)
@click.option("--normal", default=(0, 0, 1), help="The plane's normal. [default: 0 0 1]", **XYZ)
@tracker_option
@rig_options(VOLUME_FLAGS)
@json_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    point: tuple[float, ...] | None,
    normal: tuple[float, ...],
    tracker: Path | None,
    overrides: Rig,
    as_json: bool,
) -> None:
    """Cut any plane from a volume, or straight from the frames of sweeps and bags."""
    check_outputs([output], [*inputs, tracker])
    if output.suffix.lower() != ".png":
        raise SettingError(f"Cannot write the slice {output}: end its name in .png.")

    def plane_over(corners_mm: np.ndarray, spacing_mm: tuple[float, ...]) -> Plane:
        middle = (corners_mm.min(axis=0) + corners_mm.max(axis=0)) / 2
        return Plane.through(point or middle.tolist(), normal, corners_mm, min(spacing_mm))

    if len(inputs) == 1 and is_saved(inputs[0]):
        if series_size(inputs[0]):
            raise SettingError(
                f"{inputs[0]} is a series of volumes. Make one with reconstruct --phase."
            )
        volume = read_volume(inputs[0])
        spacing_mm = overrides.values("compounding").get("spacing_mm", volume.grid.spacing_mm)
        plane = plane_over(volume.grid.corners_mm, spacing_mm)
        values, dtype = slice_volume(volume, plane), volume.dtype
    else:
        opened = open_inputs(inputs, overrides, tracker, ())
        opened.sweep.require_frames()
        for note in opened.notes:
            remark(note)
        corners_mm = np.concatenate([placement.corners_mm for placement in opened.sweep.placements])
        plane = plane_over(corners_mm, opened.rig.settings("compounding").spacing_mm)
        values = slice_sweep(opened.sweep, plane, opened.rig.stage_values("compounding"))
        dtype = next(iter(opened.sweep.read())).dtype
    if np.isnan(values).all():
        raise UltrasoundError("The plane misses the data. Move --point, or leave it out.")
    write_grey_picture((np.nan_to_num(values) + 0.5).astype(dtype), output)

    height, width = plane.shape
    result = {
        "output": str(output),
        "size": [width, height],
        "pixel_to_reference": (plane.pose * (plane.spacing_mm, plane.spacing_mm, 1, 1)).tolist(),
    }
    show(result, f"Wrote {output}: {width} x {height} pixels of {plane.spacing_mm:g} mm.", as_json)
