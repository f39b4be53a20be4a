import pytest
from hypothesis import given
from hypothesis import strategies as st

from ultrasound_nodes import ImageInfo, Pose, TrackedPose
from ultrasound_nodes.calibration.locator import FrameLocator
from ultrasound_nodes.calibration.pose_track import PoseTrack
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import CalibrationError

MS = 1_000_000
IDENTITY = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1)


def moving(times_ms):
    """One millimetre per millisecond along x."""
    return [TrackedPose(t * MS, Pose((t, 0, 0), (0, 0, 0, 1))) for t in times_ms]


@given(st.permutations(moving(range(0, 100, 10)) * 2))
def test_order_and_repeats_do_not_matter(poses):
    assert PoseTrack(poses).at(37 * MS).position_mm == (37, 0, 0)


@pytest.mark.parametrize("time_ms", [-1, 101])
def test_nothing_is_extrapolated(time_ms):
    assert PoseTrack(moving(range(0, 101, 10))).at(time_ms * MS) == "no_pose"


def test_an_invalid_pose_is_not_bridged():
    track = PoseTrack([*moving([0, 10, 30]), TrackedPose(20 * MS, Pose())])
    assert [track.at(t * MS) for t in (11, 20, 29)] == ["invalid_pose"] * 3
    assert track.at(10 * MS).valid


def test_a_silence_is_a_gap_for_a_fast_tracker_but_not_for_a_slow_one():
    assert PoseTrack(moving([*range(0, 101, 10), 200])).at(150 * MS) == "tracking_gap"
    assert PoseTrack(moving(range(-500, 201, 100))).at(150 * MS).valid


def test_a_stated_gap_replaces_the_automatic_one():
    poses = moving([0, 10, 20, 420])
    assert PoseTrack(poses, max_gap_s=0.5).at(100 * MS).valid
    assert PoseTrack(poses, max_gap_s=0.005).at(15 * MS) == "tracking_gap"


def test_the_image_belongs_to_the_pose_at_its_stamp_plus_the_lag():
    settings = CalibrationSettings(image_to_probe=IDENTITY, tracker_lag_s=0.025)
    locator = FrameLocator(settings, moving(range(0, 101, 10)))
    assert locator.locate(ImageInfo(50 * MS, (2, 2))).image.position_mm == (75, 0, 0)
    assert not locator.is_ready(ImageInfo(80 * MS, (2, 2)))


def test_a_rigid_calibration_needs_the_images_spacing():
    locator = FrameLocator(CalibrationSettings(image_to_probe_rigid=IDENTITY), moving([0]))
    assert locator.locate(ImageInfo(0, (2, 2))).drop_cause == "no_pixel_spacing"
    assert locator.locate(ImageInfo(0, (2, 2), (0.1, 0.2))).pixel_spacing_mm == (0.1, 0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "no probe calibration"),
        ({"image_to_probe_rigid": (0.1, *IDENTITY[1:])}, "not rigid"),
        ({"image_to_probe": (0, *IDENTITY[1:])}, "do not span a plane"),
        ({"image_to_probe": (*IDENTITY[:12], 5, 6, 7, 1)}, "row by row"),
    ],
)
def test_unusable_calibrations_are_refused(settings, message):
    with pytest.raises(CalibrationError, match=message):
        CalibrationSettings(**settings).calibration()


def test_one_stamp_from_the_future_does_not_end_the_wait_for_real_poses():
    track = PoseTrack(moving([0, 10, 20, 500_000]))
    assert not track.reaches(25 * MS)
    track.add(moving([30])[0])
    assert track.reaches(25 * MS) and not track.reaches(35 * MS)
    assert PoseTrack(moving([0, 10, 20, 500, 510])).reaches(25 * MS)
