import numpy as np
import pytest
from support.scans import IMAGE_TO_PROBE, plus_xml, rigid, small_scan, write_sequence_file

from ultrasound_nodes import Rig, UltrasoundError, load_rig, load_sweep

RIG = Rig().updated({"image_to_probe": IMAGE_TO_PROBE})


def image_to_reference(frame):
    to_reference = np.linalg.inv(frame["ReferenceToTrackerTransform"])
    return to_reference @ frame["ProbeToTrackerTransform"] @ IMAGE_TO_PROBE


def assert_placed(sweep, matrices):
    in_plane = [0, 1, 3]
    ours = np.array([placement.pixel_to_reference for placement in sweep.placements])
    np.testing.assert_allclose(ours[..., in_plane], np.array(matrices)[..., in_plane], atol=1e-7)


def test_the_reference_marker_is_the_default_frame_and_the_tracker_the_fallback(tmp_path):
    pixels, fields = small_scan()
    sweep = load_sweep(write_sequence_file(tmp_path / "a.mha", pixels, fields), rig=RIG)
    assert sweep.frame_id == "Reference"
    assert_placed(sweep, list(map(image_to_reference, fields)))
    for frame in fields:
        del frame["ReferenceToTrackerTransform"]
    sweep = load_sweep(write_sequence_file(tmp_path / "a.mha", pixels, fields), rig=RIG)
    assert sweep.frame_id == "Tracker"
    assert_placed(sweep, [frame["ProbeToTrackerTransform"] @ IMAGE_TO_PROBE for frame in fields])


def test_a_chain_through_fixed_transforms_and_other_names(tmp_path):
    pixels, fields = small_scan()
    expected = list(map(image_to_reference, fields))
    for frame in fields:
        frame["TrackerToArmTransform"] = np.linalg.inv(frame.pop("ProbeToTrackerTransform"))
    phantom = rigid((0, 1, 0), (4, 5, 6))
    fixed = {("Image", "Arm"): IMAGE_TO_PROBE, ("Phantom", "Reference"): phantom}
    (tmp_path / "a.xml").write_text(plus_xml('ReferenceCoordinateFrame="Phantom"', "", fixed))
    path = write_sequence_file(tmp_path / "a.mha", pixels, fields)
    sweep = load_sweep(path, rig=load_rig(tmp_path / "a.xml"))
    assert_placed(sweep, np.linalg.inv(phantom) @ expected)


def test_a_file_that_holds_the_whole_transform_needs_no_calibration(tmp_path):
    pixels, fields = small_scan()
    matrices = list(map(image_to_reference, fields))
    bare = [{"ImageToReferenceTransform": matrix} for matrix in matrices]
    assert_placed(load_sweep(write_sequence_file(tmp_path / "a.mha", pixels, bare)), matrices)


def test_unusable_frames_are_counted_by_cause(tmp_path):
    pixels, fields = small_scan()
    fields[1]["ProbeToTrackerTransformStatus"] = "MISSING"
    fields[2]["ProbeToTrackerTransform"] = np.full((4, 4), np.nan)
    fields[3]["ReferenceToTrackerTransform"] = np.zeros((4, 4))
    fields[4]["ImageStatus"] = "INVALID"
    fields[6]["Timestamp"] = fields[5]["Timestamp"]
    sweep = load_sweep(write_sequence_file(tmp_path / "a.mha", pixels, fields), rig=RIG)
    assert sweep.dropped == {"invalid_pose": 3, "invalid_image": 1, "duplicate_stamp": 1}
    np.testing.assert_array_equal(list(sweep.read()), pixels[[0, 5, 7]])


def test_frames_are_put_in_stamp_order(tmp_path):
    pixels, fields = small_scan()
    sweep = load_sweep(write_sequence_file(tmp_path / "a.mha", pixels[::-1], fields[::-1]), rig=RIG)
    np.testing.assert_array_equal(list(sweep.read()), pixels)


def test_a_lag_needs_timestamps(tmp_path):
    pixels, fields = small_scan()
    for frame in fields:
        del frame["Timestamp"]
    path = write_sequence_file(tmp_path / "a.mha", pixels, fields)
    with pytest.raises(UltrasoundError, match="no timestamps"):
        load_sweep(path, rig=RIG.updated({"tracker_lag_s": 0.1}))
