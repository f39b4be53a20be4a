"""Live, from the bag, replayed and from the file: the same voxels."""

import numpy as np
import pytest
from PIL import Image
from support.commands import assert_same_volume, refusal_of, result_of


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "démo's $folder"
    result = result_of("demo", "-o", folder)
    assert (result["frames_used"], result["frames_dropped"]) == (150, 0)
    return folder


def test_the_demo_leaves_a_picture_and_keeps_its_recording(demo):
    assert np.asarray(Image.open(demo / "preview.png")).std() > 30
    assert "--overwrite" in refusal_of("demo", "-o", demo)


def test_the_demos_volume_equals_the_one_rebuilt_from_its_bag(demo, tmp_path):
    result_of("reconstruct", demo / "recording", "-o", tmp_path / "v.nrrd", "--threads", 1)
    assert_same_volume(demo / "volume.nrrd", tmp_path / "v.nrrd")


@pytest.mark.parametrize("rate", [3, 1000])
def test_a_replay_at_another_rate_gives_the_same_volume(demo, tmp_path, rate):
    result_of("replay", demo / "recording", "--rate", rate, "-o", tmp_path / "v.nrrd")
    assert_same_volume(demo / "volume.nrrd", tmp_path / "v.nrrd")


def test_a_replay_takes_other_settings_as_reconstruct_does(demo, tmp_path):
    other = ("--mode", "latest", "--latency", 0.5, "--set", "clip_rectangle=20 30 100 120")
    live = result_of("replay", demo / "recording", "--rate", 20, "-o", tmp_path / "a.mha", *other)
    offline = result_of("reconstruct", demo / "recording", "-o", tmp_path / "b.mha", *other)
    assert live["dropped_by_cause"] == offline["dropped_by_cause"] != {}
    assert_same_volume(tmp_path / "a.mha", tmp_path / "b.mha")


def test_the_real_spine_sweep_through_the_nodes(plus, spine, tmp_path):
    config = plus / "PlusDeviceSet_VolumeReconstructionOnly_SonixRP_TRUS_D70mm_LN_MEAN.xml"
    recording = ("--record", tmp_path / "bag", "--set", "storage=sqlite3")
    assert (
        result_of("replay", spine, config, "-o", tmp_path / "a.mha", *recording)["frames_used"]
        == 21
    )
    result_of("reconstruct", spine, "--config", config, "-o", tmp_path / "b.mha")
    result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "c.mha")
    assert_same_volume(tmp_path / "a.mha", tmp_path / "b.mha")
    assert_same_volume(tmp_path / "a.mha", tmp_path / "c.mha")


def test_a_playback_rig_with_real_poses_in_a_second_file(plus, spine_config, tmp_path):
    video, tracker = (
        plus / f"WaterTankBottomTranslation{name}Buffer.igs.mha" for name in ("Video", "Tracker")
    )
    common = ("--config", spine_config, "--latency", -0.065, "--spacing", 1)
    playback = [f"playback.file={video}", f"playback.tracker_file={tracker}", "playback.rate=5"]
    settings = [word for assignment in playback for word in ("--set", assignment)]
    result_of("run", "playback", *settings, *common, "-o", tmp_path / "a.mha")
    result_of("reconstruct", video, "--tracker", tracker, *common, "-o", tmp_path / "b.mha")
    assert_same_volume(tmp_path / "a.mha", tmp_path / "b.mha")


def test_a_scan_longer_than_the_queues_survives_the_fastest_replay(tmp_path):
    tiny = ("--set", "simulated.image_size=16 16", "--set", "simulated.image_rate_hz=100")
    result_of("simulate", "-o", tmp_path / "bag", "--passes", 5, *tiny)
    replay = ("replay", tmp_path / "bag", "--rate", 1000, "--record", tmp_path / "again")
    assert result_of(*replay, "-o", tmp_path / "a.nrrd")["frames_used"] == 3000
    assert (
        result_of("reconstruct", tmp_path / "again", "-o", tmp_path / "b.nrrd")["frames_used"]
        == 3000
    )
    assert_same_volume(tmp_path / "a.nrrd", tmp_path / "b.nrrd")


def test_what_would_fail_after_a_scan_is_refused_before_it(demo):
    assert "Cannot write" in refusal_of("run", "simulated", "-o", demo / "preview.png/v.nrrd")
    assert "no compounder" in refusal_of("demo", "-o", demo, "--overwrite", "--method", "nope")
    assert (demo / "recording/metadata.yaml").exists()
