"""A wire along the sweep must stay in its place when the depth changes."""

import numpy as np
import pytest
from PIL import Image
from support import screens
from support.screens import LABEL, WIRE_MM, linear_region, wire_screen

from ultrasound_nodes.calibration.locator import FrameLocator
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.poses import Pose, TrackedPose
from ultrasound_nodes.core.region import Region
from ultrasound_nodes.devices.depth import FixedSpacingWatch
from ultrasound_nodes.devices.image_geometry import ImageGeometry
from ultrasound_nodes.devices.video.screen import Screen, ScreenSettings
from ultrasound_nodes.offline.image_files import ImageFilesScan
from ultrasound_nodes.rig.rig import Rig

SPACINGS_MM = [0.2, 0.2, 0.3, 0.3, 0.25, 0.25, 0.2]
DEPTHS = ["near.png spacing 0.2", "far.png spacing 0.3"]
RIGID, SCALED = {"image_to_probe_rigid": np.eye(4)}, {"image_to_probe": np.diag([0.2, 0.2, 1, 1])}
TRUTH_MM = np.add((100, 50), np.add((159.5 * 0.2, 30 * 0.2), WIRE_MM))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depths")
    for name, spacing_mm in (("near", 0.2), ("far", 0.3)):
        Image.fromarray(wire_screen(spacing_mm, 50)).save(folder / f"{name}.png")
    screens.write_video(folder / "a.avi", [wire_screen(mm, n) for n, mm in enumerate(SPACINGS_MM)])
    screens.write_poses(folder / "poses.csv", np.arange(0, 1, 0.01))
    return folder


def placed(folder, settings):
    """The frames that are kept, all of which must show the wire where it is, and the drops."""
    rig = Rig().updated(settings | {"opencv.screenshots": folder})
    sweep = ImageFilesScan(folder / "a.avi", folder / "poses.csv", rig).sweep()
    kept = []
    for placement, pixels in sweep:
        pixels[:, : 60 - placement.info.offset_px[0] * ("opencv.crop" in settings)] = 0
        pixels[:20], pixels[:, 280:] = 0, 0
        assert screens.bright_centre_mm(placement, pixels)[:2] == pytest.approx(TRUTH_MM, abs=0.2)
        kept.append(placement.info.stamp_ns // 50_000_000)
    return kept, dict(sweep.dropped)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"opencv.depth_label": LABEL},
        {"opencv.depth_label": LABEL, "opencv.crop": (60, 10, 200, 220)},
        {
            "opencv.depths": [
                "region 85 30 150 190 spacing 0.2",
                "region 110 30 100 190 spacing 0,3",
            ]
        },
    ],
)
def test_listed_depths_are_placed_and_others_dropped(folder, settings):
    found = placed(folder, RIGID | {"opencv.depths": DEPTHS} | settings)
    assert found == ([0, 1, 2, 3, 6], {"unknown_depth": 2})


@pytest.mark.parametrize(
    "settings", [{}, {"opencv.detect_region": True}, {"opencv.depth_label": LABEL}]
)
def test_without_a_list_only_the_first_depth_is_used(folder, settings):
    assert placed(folder, SCALED | settings) == ([0, 1, 6], {"unknown_depth": 4})


def test_a_calibration_with_its_own_scale_holds_at_one_depth(folder):
    found = placed(folder, SCALED | {"opencv.depths": DEPTHS})
    assert found == ([0, 1, 6], {"other_depth": 2, "unknown_depth": 2})


def test_the_depth_that_fits_the_calibration_wins_over_the_first():
    settings = CalibrationSettings(image_to_probe=tuple(np.diag([0.204, 0.204, 1, 1]).ravel()))
    locator = FrameLocator(settings, [TrackedPose(0, Pose((0, 0, 0), (0, 0, 0, 1)))])
    causes = [locator.locate(ImageInfo(0, (4, 4), (mm, mm))).drop_cause for mm in (0.3, 0.2, 0.3)]
    assert causes == ["", "", "other_depth"]


def test_a_spacing_in_the_rig_does_not_hide_the_sources_change():
    infos = [ImageInfo(0, (4, 4), (mm, mm)) for mm in (0.2, 0.2001, 0.3, 0.2)]
    watch = FixedSpacingWatch(ImageGeometry(pixel_spacing_mm=(0.21, 0.21)))
    assert list(map(watch.has_changed, infos)) == [False, False, True, False]
    assert not any(map(FixedSpacingWatch(ImageGeometry()).has_changed, infos))


def causes(frames, **settings):
    screen = Screen(ScreenSettings(**settings), ImageGeometry())
    return [found if isinstance(found := screen.image(0, f), str) else "" for f in frames]


def test_a_dark_image_is_no_change_of_depth_but_another_screen_size_is():
    dark, lit = screens.screen(Region((0, 0, 1, 1))), wire_screen(0.2, 0)
    shadowed = lit.copy()
    shadowed[100:, 70:150] = 0
    found = causes([dark, lit, dark, shadowed, lit[:200]], detect_region=True)
    assert found == ["no_region", "", "", "", "unknown_depth"]


def test_a_curved_probes_radius_shows_the_depth():
    def fan(radius_px, seed):
        region = Region(
            (0, 0, 0, 0), (-28, 28), (165, 40 - radius_px), (radius_px, radius_px + 170)
        )
        return screens.screen(region, seed)

    frames = [fan(radius_px, seed) for seed, radius_px in enumerate((60, 60, 45, 60, 75, 60))]
    assert causes(frames) == ["", "", "unknown_depth", "", "unknown_depth", ""]


def test_a_label_shows_what_the_outline_does_not():
    frames = [screens.screen(linear_region(0.2), 0, f"{cm} cm") for cm in (5.0, 6.0, 5.0)]
    assert causes(frames, depth_label=LABEL) == ["", "unknown_depth", ""]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"opencv.depths": ["near.png 0.2"]}, "not understood"),
        ({"opencv.depths": [DEPTHS[0], "near.png spacing 0.3"]}, "look alike"),
        ({"opencv.depths": DEPTHS, "opencv.depth_label": (0, 200, 20, 20)}, "look alike"),
        ({"opencv.depths": DEPTHS, "pixel_spacing_mm": (1, 1)}, "Remove pixel_spacing_mm"),
    ],
)
def test_a_doubtful_list_is_refused(folder, settings, message):
    with pytest.raises(SettingError, match=message):
        placed(folder, RIGID | settings)
