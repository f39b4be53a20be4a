"""Adjacent sweeps over a random pressed limb, with the truth about them.

    scan = limb_scan(3, model="elastic")
    scan.sweeps                    # one Sweep a lane, to and fro, with tracker noise
    scan.forces                    # one ProbeForce a frame, under the frame's stamp
    grid = scan.grid(0.5)          # holds the sweeps and the skin at rest above them
    scan.truth(grid)               # the limb at rest
    scan.skin_triangles()          # (n, 3, 3)
    scan.rest_centres_mm(x_mm)     # (vessels, len(x_mm), 3)
    scan.pressed_centres_mm        # (sweeps, vessels, frames, 3); NaN where out of view
    scan.indentations_mm           # (sweeps, frames), at the middle of the face
    scan.limb                      # .overlaps, .indentations_mm, .pressing, .skin, .anatomy

The measures, which `limb_measures` explains:

    scan.mismatch_mm(volumes)      # one Volume a sweep; the mean of scan.mismatches_mm(volumes)
    scan.vessel_counts(volume)     # [1, 1, 2, 1]: the third vessel is doubled or ghosted
    scan.correlation(volume, mask) # with the limb at rest
    compound_on(grid, sweep)       # plain compounding on that grid

x runs along the limb, y across it, and z down from its top, in millimetres.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ultrasound_nodes.compounding.pipeline import compound
from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.core.geometry import rigid_matrix, rotation_about
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.sweep import Placement, Sweep
from ultrasound_nodes.simulation.limb.limb import Limb
from ultrasound_nodes.simulation.limb.probe import Probe

from . import limb_measures

FACE_WIDTH_MM = 38.0
FRAME_NS = 40_000_000


@dataclass(eq=False)
class LimbScan:
    limb: Limb
    length_mm: float
    sweeps: list[Sweep]
    forces: list[ProbeForce]
    # The true pose of the middle of the face, (sweeps, frames, 4, 4).
    faces: np.ndarray
    indentations_mm: np.ndarray

    mismatch_mm = limb_measures.vessel_mismatch_mm
    mismatches_mm = limb_measures.vessel_mismatches_mm
    vessel_counts = limb_measures.vessel_counts
    correlation = limb_measures.correlation_with_rest

    def grid(self, spacing_mm=0.5):
        corners = np.concatenate([p.corners_mm for sweep in self.sweeps for p in sweep.placements])
        top = corners.min(axis=0) - (0, 3, 0)
        top[2] = min(top[2], 0) - 3
        points = np.array([top, np.add(corners.max(axis=0), (0, 3, 0))])
        return Grid.around(points, (spacing_mm,) * 3)

    def truth(self, grid):
        return self.limb.truth(grid)

    def skin_triangles(self):
        half_arc_mm = self.limb.lanes.arcs_mm[-1] + FACE_WIDTH_MM
        return self.limb.skin.triangles(self.length_mm / 2 + 15, half_arc_mm)

    @property
    def radii_mm(self):
        return [vessel.radius_mm for vessel in self.limb.anatomy.vessels]

    def rest_centres_mm(self, x_mm):
        return np.array([vessel.centre_mm(x_mm) for vessel in self.limb.anatomy.vessels])

    @functools.cached_property
    def pressed_centres_mm(self):
        centres = [[self.limb.pressed_centres_mm(face) for face in lane] for lane in self.faces]
        return np.swapaxes(centres, 1, 2)


def compound_on(grid, sweep):
    settings = {"origin_mm": grid.origin_mm, "spacing_mm": grid.spacing_mm, "size": grid.size}
    return compound(sweep, settings)


def limb_scan(
    seed,
    *,
    frames=60,
    pixel_mm=0.2,
    model="exponential",
    probe="linear",
    skin="convex",
    overlaps=None,
    indentations_mm=None,
    force_swing=0.0,
    sweeps=3,
    length_mm=None,
    depth_mm=42.0,
    bone=None,
    tracker_noise=(0.05, 0.02),
):
    """`sweeps` sweeps of `frames` frames each, 0.5 mm apart unless `length_mm` is given.

    `model` is exponential or elastic, `probe` linear or curved, `skin` convex, flat or concave.
    `overlaps` (shares of the face; negative for a gap) and `indentations_mm` are one number, or
    one per seam and per sweep; the seed draws them from 0.25 to 0.6 and from 3 to 10 otherwise.
    The force swings along each sweep by the share `force_swing`, and the indentation with it.
    `tracker_noise` is in millimetres and degrees.
    """
    width_mm = FACE_WIDTH_MM * (2 if probe == "curved" else 1)
    size = (round(width_mm / pixel_mm) + 1, round(depth_mm / pixel_mm) + 1)
    limb = Limb(
        seed,
        Probe(probe, size, pixel_mm),
        lanes=sweeps,
        model=model,
        skin=skin,
        indentations_mm=() if indentations_mm is None else np.atleast_1d(indentations_mm),
        overlaps=() if overlaps is None else np.atleast_1d(overlaps),
        force_swing=force_swing,
        bone=bone,
    )
    length_mm = 0.5 * (frames - 1) if length_mm is None else length_mm
    pixel_to_face = np.diag([pixel_mm, pixel_mm, 1.0, 1.0])
    pixel_to_face[:2, 3] = limb.probe.first_pixel.real, limb.probe.first_pixel.imag
    random = np.random.default_rng([seed, 8])
    made, forces, faces, indentations = [], [], [], []
    for lane in range(sweeps):
        placements, pixels = [], []
        for n, x_mm in enumerate(np.linspace(-0.5, 0.5, frames) * length_mm * (-1) ** lane):
            # A second passes between sweeps.
            stamp_ns = (1000 + lane) * 10**9 + (lane * frames + n) * FRAME_NS
            face = limb.lanes.face(lane, x_mm)
            shift, turn = random.normal(size=(2, 3)) * np.reshape(tracker_noise, (2, 1))
            error = rigid_matrix(shift, rotation_about(np.radians(turn)))
            info = ImageInfo(
                stamp_ns, size[::-1], (pixel_mm,) * 2, limb.probe.region, sequence=len(forces)
            )
            placements.append(Placement(info, face @ error @ pixel_to_face))
            pixels.append(limb.image(face, lane, random))
            forces.append(ProbeForce(stamp_ns, limb.sensed_force_n(lane, x_mm, random)))
            faces.append(face)
            indentations.append(limb.lanes.indentation_mm(lane, x_mm))
        made.append(Sweep(placements, pixels.copy))
    return LimbScan(
        limb,
        length_mm,
        made,
        forces,
        np.reshape(faces, (sweeps, frames, 4, 4)),
        np.reshape(indentations, (sweeps, frames)),
    )
