"""The pressed limb: its mechanics, its images, and its place in the simulated rig."""

import itertools

import numpy as np
import pytest
import SimpleITK as sitk
from support.graph import Graph
from support.in_process import result_of
from support.limb_scans import FACE_WIDTH_MM, limb_scan

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bag import BagReader
from ultrasound_nodes.formats.force_messages import decode_force
from ultrasound_nodes.formats.messages import decode_time
from ultrasound_nodes.simulation.limb.pressing import PressedPoints, dents, in_space
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings


def small(seed, **options):
    return limb_scan(seed, **{"frames": 3, "pixel_mm": 0.4, "tracker_noise": (0, 0)} | options)


def at_rest(limb, points, face):
    pressed = PressedPoints(np.asarray(points), limb.probe, limb.pressing)
    return pressed.at_rest(dents(limb.skin, limb.probe, face))


def limb_rig(**settings):
    chosen = {"scene": "limb", "passes": 3, "image_size": (96, 96), "pixel_mm": 0.4}
    return SimulatedRig(SimulationSettings(**chosen | settings))


@pytest.mark.parametrize("skin", ["convex", "flat", "concave"])
@pytest.mark.parametrize("probe", ["linear", "curved"])
def test_the_face_holds_skin_that_came_from_the_indentation_above_it(probe, skin):
    scan = small(1, probe=probe, skin=skin, indentations_mm=8)
    limb, face = scan.limb, scan.faces[0, 1]
    on_face = limb.probe.scan_lines(np.array([-0.5, 0, 0.5]))[0]
    rest = at_rest(limb, on_face, face)
    assert rest[1] == pytest.approx(-1j * scan.indentations_mm[0, 1], abs=0.01)
    assert scan.indentations_mm == pytest.approx(8, rel=0.05)
    assert abs(limb.skin.depth_mm(in_space(rest, face))).max() < 0.25
    assert abs(limb.skin.depth_mm(scan.skin_triangles())).max() < 1e-9


@pytest.mark.parametrize("model", ["exponential", "elastic"])
def test_displacement_fades_with_depth_and_pushes_outwards(model):
    scan = small(2, model=model, skin="flat", indentations_mm=6)
    limb = scan.limb
    points = np.array([-19, 0, 19])[:, None] + 1j * np.linspace(0, limb.pressing.decay_mm, 20)
    left, middle, right = points - at_rest(limb, points, scan.faces[1, 1])
    assert (np.diff(middle.imag) < 0).all()
    assert middle.imag[-1] / middle.imag[0] == pytest.approx(1 / np.e, abs=0.02)
    assert 0.05 <= limb.pressing.sideways <= 0.15
    for edge, side in ((left, -1), (middle, 0), (right, 1)):
        assert edge.real / edge.imag == pytest.approx(side * limb.pressing.sideways, abs=1e-4)


def test_gel_fills_the_corners_under_a_light_touch():
    light, firm = (next(iter(small(3, indentations_mm=mm).sweeps[1].read())) for mm in (0.5, 10))
    assert light[0, [0, -1]].max() < 20
    assert min(light[0, 43:53].mean(), firm[1, :5].mean(), firm[1, -5:].mean()) > 90


@pytest.mark.parametrize("probe", ["linear", "curved"])
def test_each_pressed_centre_is_dark_and_every_seam_has_two_vessels(probe):
    scan = small(4, probe=probe, overlaps=0.25)
    seen = np.isfinite(scan.pressed_centres_mm[:, :, 0, 0])
    assert ((seen[:-1] & seen[1:]).sum(axis=1) >= 2).all()
    for sweep, centres, shown in zip(scan.sweeps, scan.pressed_centres_mm, seen, strict=True):
        placement, pixels = next(iter(sweep))
        to_pixel = np.linalg.inv(placement.pixel_to_reference)
        column, row, off_plane = (centres[shown, 0] @ to_pixel[:3, :3].T + to_pixel[:3, 3]).T
        assert abs(off_plane).max() < 1e-6
        assert pixels[np.rint(row).astype(int), np.rint(column).astype(int)].max() < 30
        assert placement.info.region.is_fan == (probe == "curved")
        assert not pixels[~placement.mask].any()


def test_the_truth_is_dark_on_the_centre_lines_at_rest():
    scan = small(5)
    centres = scan.rest_centres_mm([-20.0, 0.0, 31.0]).reshape(-1, 3)
    greys = [scan.truth(Grid(tuple(at), (1, 1, 1), (1, 1, 1))).voxels.item() for at in centres]
    assert 4 <= len(scan.radii_mm) <= 6 and max(greys) < 20


def test_lanes_overlap_as_asked():
    scan = small(6, overlaps=(0.25, 0.6), indentations_mm=6, frames=20, length_mm=140)
    steps_mm = np.linalg.norm(np.diff(scan.faces[:, :, :3, 3].mean(axis=1), axis=0), axis=1)
    assert 1 - steps_mm / FACE_WIDTH_MM == pytest.approx((0.25, 0.6), abs=0.03)


def test_speckle_stays_with_the_tissue_but_differs_between_lanes():
    scan = small(7)
    first, again, other = (
        np.diff(scan.limb.image(scan.faces[0, 0], look, np.random.default_rng(n)) * 1.0).ravel()
        for n, look in enumerate((0, 0, 1))
    )
    assert np.corrcoef(first, again)[0, 1] > 0.9
    assert np.corrcoef(first, other)[0, 1] < 0.35


def test_the_force_follows_the_indentation_as_a_stiffening_spring():
    scan = small(8, sweeps=1, frames=40, length_mm=40, indentations_mm=7, force_swing=0.6)
    force_n = np.linalg.norm([force.force_n for force in scan.forces], axis=1)
    assert force_n.max() / force_n.min() > 3
    assert np.corrcoef(force_n, scan.indentations_mm[0])[0, 1] > 0.98
    assert np.polyfit(scan.indentations_mm[0], force_n, 2)[0] > 0.02


@pytest.mark.parametrize("motion", ["hand", "robot"])
def test_one_recording_has_three_lanes_two_moves_across_and_one_loop(motion):
    scene = limb_rig(motion=motion).limb_scene
    times_s = np.arange(-0.3, 18.3, 0.02)
    lane, x_mm = np.transpose([scene.place(time_s) for time_s in times_s])
    positions_mm = [scene.face(time_s).position_mm for time_s in times_s]
    assert np.linalg.norm(np.diff(positions_mm, axis=0), axis=1).max() < 1.2
    assert (np.diff(lane) >= 0).all()
    assert abs(x_mm[lane % 1 > 0]) == pytest.approx(25)
    back_mm = [(np.diff(x_mm[lane == n]) * -((-1) ** n)).clip(0).sum() for n in range(3)]
    assert back_mm == pytest.approx([0, 4, 0], abs=0.05)
    assert [np.ptp(x_mm[lane == n]) for n in range(3)] == pytest.approx([50] * 3, abs=0.05)


def test_an_endless_scan_works_to_and_fro_across_three_lanes():
    scene = limb_rig(passes=0).limb_scene
    assert [scene.place(24e8 + 6 * n + 3)[0] for n in range(6)] == [0, 1, 2, 1, 0, 1]


def test_extreme_settings_still_give_images():
    sizes = [((8, 8), 0.01), ((64, 8), 2.0)]
    for (size, pixel_mm), shape, passes in itertools.product(sizes, ("linear", "curved"), (1, 50)):
        rig = limb_rig(
            image_size=size,
            pixel_mm=pixel_mm,
            probe_shape=shape,
            passes=passes,
            indentations_mm=(20, 0),
            overlaps=(-1, 0.9),
            force_swing=0.9,
        )
        assert rig.image(40).pixels.shape == size[::-1] and rig.tracked_pose(40).pose.valid


def test_the_force_keeps_the_trackers_clock_and_needs_the_limb():
    prompt, late = (limb_rig(lag_s=lag_s, force_swing=0.5).force(200) for lag_s in (0, 0.7))
    assert late.stamp_ns - prompt.stamp_ns == 700_000_000
    assert late.force_n == pytest.approx(prompt.force_n, abs=0.2)
    with pytest.raises(SettingError, match="Use limb"):
        SimulatedRig(SimulationSettings()).force(0)


def test_simulate_writes_three_lanes_with_their_forces_and_the_limb_at_rest(tmp_path):
    bag, truth = tmp_path / "bag", tmp_path / "truth.nrrd"
    result = result_of("simulate", "limb", "-o", bag, "--truth", truth, "--pass-time", 0.4)
    assert (result["frames"], len(result["indentations_mm"])) == (30, 3)
    with BagReader(bag) as reader:
        forces = [decode_force(message) for _, message in reader.messages([topics.WRENCH])]
    rig = SimulatedRig(SimulationSettings(scene="limb", passes=3, pass_s=0.4))
    assert forces == [rig.force(n) for n in rig.pose_sampling.indices]
    voxels = sitk.GetArrayFromImage(sitk.ReadImage(str(truth)))
    assert voxels[0].max() < 10 < 80 < voxels[len(voxels) // 2].mean()


def test_the_tracker_node_publishes_a_force_with_each_pose(tmp_path):
    graph = Graph(tmp_path)
    try:
        poses, wrenches = graph.collect(topics.POSE), graph.collect(topics.WRENCH)
        endless = {"simulated.scene": "limb", "simulated.passes": 0}
        graph.start_node("tracker", plugin="simulated", **endless)
        graph.wait_until(lambda: min(len(poses), len(wrenches)) >= 40, timeout_s=60)
    finally:
        graph.close()
    forces = list(map(decode_force, wrenches))
    assert all(force.force_n[2] < -0.3 for force in forces)
    stamps_ns = {decode_time(pose.header.stamp) for pose in poses}
    assert len(stamps_ns & {force.stamp_ns for force in forces}) >= 10
