"""Quality against time for each method and filler, on real and simulated sweeps."""

import tempfile
from pathlib import Path

import harness
import numpy as np
from harness import PLUS_DATA, SPINE, SPINE_CONFIG, medians, row, seconds, table
from plus_runner import run_plus, write_config

from ultrasound_nodes import Volume, compound
from ultrasound_nodes.evaluation import recovery, targets
from ultrasound_nodes.formats.volume_reader import read_volume

NWIRE = PLUS_DATA / "NwirePhantomFreehand.igs.mha"
NWIRE_CONFIG = PLUS_DATA / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
NWIRE_CLIP = 'ClipRectangleOrigin="167 62" ClipRectangleSize="495 488"'
METHODS = [
    ("nearest", "cube_mean"),
    ("nearest", "auto"),
    ("trilinear", "sticks"),
    ("trilinear", "auto"),
    ("gaussian", "auto"),
    ("normalised_convolution", "auto"),
    ("voxel_nearest", "auto"),
    ("inverse_distance", "auto"),
]
FILLERS = ["none", "sticks", "cube_mean", "gaussian_mean", "distance_mean", "auto"]
WIRE_ACROSS_THE_SWEEP, CYLINDER = (10, 8, 27), (-10, 8, 14)


def milliseconds(sweep, chosen):
    return 1e3 * medians(3, lambda: {"s": seconds(compound, sweep, chosen)})["s"] / len(sweep)


def method_row(sweeps, target_sweep, method, fill):
    chosen = {"method": method, "fill": fill, "spacing_mm": 0.25}
    cells = [milliseconds(sweeps["spine"], chosen)]
    for sweep in (sweeps["spine"], sweeps["simulated"]):
        rms = recovery.removed_data_rms(sweep, chosen)
        cells.append(" / ".join(f"{rms[percentage]:.1f}" for percentage in (0, 100, 300, 700)))
        cells.append(1e3 * recovery.preservation_mse(sweep, compound(sweep, chosen)))
    volume = compound(target_sweep, chosen)
    axes = targets.beam_axes(target_sweep, WIRE_ACROSS_THE_SWEEP)
    widths = targets.wire_widths_mm(volume, WIRE_ACROSS_THE_SWEEP, axes, "lateral", 5.0)
    cells.append(" / ".join(f"{widths[axis]['-6 dB']:.2f}" for axis in ("axial", "elevation")))
    sizes = targets.cylinder_sizes_mm(volume, CYLINDER, axes)
    row(f"{method}, {fill}", *cells, " / ".join(f"{size:.1f}" for size in sizes.values()))


def plus_hole_error(program, folder, sweep, sequence, template, extra=""):
    """PLUS's own volume of every fourth frame, judged against the same truth as ours."""
    options = {"method": "trilinear", "spacing_mm": 0.5, "threads": 1, "sticks": True}
    config = write_config(folder / "a.xml", template, extra=f'SkipInterval="4" {extra}', **options)
    run_plus(program, sequence, config, folder / "plus.mha")
    truth, bare = (compound(sweep, {"fill": "none", "keep_every": n}) for n in (1, 4))
    voxels = read_volume(folder / "plus.mha").read("voxels", (0, 0, 0), truth.grid.shape)
    filled = Volume.from_arrays(truth.grid, voxels, np.sign(voxels))
    return recovery.compare_in_holes(truth, bare, filled).error


def main():
    arguments = harness.parse_arguments(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for scene in ("phantom", "targets"):
            harness.run_ours("simulate", scene, "-o", folder / f"{scene}.mha")
        sweeps = {
            "spine": harness.in_memory(SPINE, SPINE_CONFIG),
            "N-wire": harness.in_memory(NWIRE, NWIRE_CONFIG),
            "simulated": harness.in_memory(folder / "phantom.mha"),
        }
        per_sweep = [f"{n}: {m}" for n in ("Spine", "Simulated") for m in ("RMS", "MSE x 1000")]
        columns = ("Method, fill", "ms per frame", *per_sweep, "Wire, mm", "Cylinder, mm")
        table("Methods at 0.25 mm", *columns)
        target_sweep = harness.in_memory(folder / "targets.mha")
        for method, fill in METHODS:
            method_row(sweeps, target_sweep, method, fill)

        columns = [f"{name}, {spacing} mm" for spacing in (0.5, 0.25) for name in sweeps]
        table("Mean absolute error in the holes", "Fill", "ms per frame", *columns)
        for fill in FILLERS:
            errors = [
                recovery.hole_errors(sweep, {"fill": fill, "spacing_mm": spacing_mm}).error
                for spacing_mm in (0.5, 0.25)
                for sweep in sweeps.values()
            ]
            row(fill, milliseconds(sweeps["spine"], {"fill": fill}), *errors)
        if arguments.plus:
            spine = plus_hole_error(arguments.plus, folder, sweeps["spine"], SPINE, SPINE_CONFIG)
            inputs = (sweeps["N-wire"], NWIRE, NWIRE_CONFIG, NWIRE_CLIP)
            wires = plus_hole_error(arguments.plus, folder, *inputs)
            (bare := folder / "bare.xml").write_text("<a><VolumeReconstruction/></a>")
            inputs = (sweeps["simulated"], folder / "phantom.mha", bare)
            simulated = plus_hole_error(arguments.plus, folder, *inputs)
            row("PLUS's sticks", "", spine, wires, simulated, "", "", "")


if __name__ == "__main__":
    main()
