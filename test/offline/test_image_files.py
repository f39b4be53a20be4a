import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from support import screens
from support.commands import result_of

from ultrasound_nodes.core.errors import UltrasoundError
from ultrasound_nodes.offline.gated import phases_of
from ultrasound_nodes.offline.image_files import ImageFilesScan, is_image_input
from ultrasound_nodes.offline.inputs import open_inputs
from ultrasound_nodes.rig.rig import Rig

HEADER = "x,y,z,qx,qy,qz,qw"
FRAMES = np.random.default_rng(0).integers(0, 99, (12, 16, 24), dtype=np.uint8)
FRAMES[:, 0, 0] = np.arange(12)
RIG = Rig().updated({"image_to_probe": np.eye(4)})


def pose(z):
    return f"100,50,{z},0,0,0,1"


def folder_of(tmp_path, names):
    (folder := tmp_path / "frames").mkdir()
    for name, pixels in zip(names, FRAMES, strict=True):
        Image.fromarray(pixels).save(folder / name)
    return folder


@pytest.fixture
def folder(tmp_path):
    suffixes = ("png", "TIF", "bmp")
    return folder_of(tmp_path, [f"frame{n}.{suffixes[n % 3]}" for n in range(12)])


@pytest.fixture
def video(tmp_path):
    return screens.write_video(tmp_path / "sweep.avi", FRAMES[..., None].repeat(3, axis=3))


@pytest.fixture
def table(tmp_path):
    def write(header, rows):
        (tmp_path / "poses.csv").write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / "poses.csv"

    return write


def heights(path, poses, **settings):
    """Each frame's z by its number, and the drops."""
    sweep = ImageFilesScan(path, poses, RIG.updated(settings)).sweep()
    found = {int(pixels[0, 0]): round(p.pixel_to_reference[2, 3], 3) for p, pixels in sweep}
    return found, dict(sweep.dropped)


def test_inputs_are_told_apart(folder, video, tmp_path):
    cine = screens.write_cine(tmp_path / "IM0001", FRAMES)
    (sequence := tmp_path / "sweep.igs.mha").write_text("ObjectType = Image")
    assert [is_image_input(p) for p in (folder, video, cine, sequence)] == [True, True, True, False]
    (folder / "metadata.yaml").touch()
    assert not is_image_input(folder)


@pytest.mark.parametrize("blank", ["", ",,,,,,", "nan," * 6 + "nan"])
def test_one_row_per_frame_in_natural_order(folder, table, blank):
    poses = table(HEADER, [blank if n == 4 else pose(n) for n in range(12)])
    assert heights(folder, poses) == ({n: n for n in range(12) if n != 4}, {"invalid_pose": 1})


def test_a_counter_after_a_point_is_no_decimal(tmp_path, table):
    folder = folder_of(tmp_path, [f"scan1.{n}.png" for n in range(12)])
    assert heights(folder, table(HEADER, map(pose, range(12))))[0] == {n: n for n in range(12)}


def test_rows_by_file_name(folder, table):
    rows = [rf"C:\scan\Frame{n}.png,{pose(n)}" for n in (9, 0, 3)]
    assert heights(folder, table(f"image,{HEADER}", rows)) == ({0: 0, 3: 3, 9: 9}, {"no_pose": 9})
    with pytest.raises(UltrasoundError, match=r"'other\.png', which is not in"):
        heights(folder, table(f"image,{HEADER}", [f"other.png,{pose(0)}"]))


def test_a_tracker_at_its_own_rate(folder, video, tmp_path):
    poses = screens.write_poses(tmp_path / "p.csv", np.arange(-0.1, 0.9, 0.013))
    truth = ({n: n / 2 for n in range(12)}, {})
    assert heights(video, poses) == heights(folder, poses, **{"opencv.rate_hz": 20}) == truth
    assert heights(video, poses, tracker_lag_s=0.1)[0][0] == 1
    with pytest.raises(UltrasoundError, match=r"opencv\.rate_hz"):
        heights(folder, poses)


def test_images_named_after_their_times(tmp_path):
    folder = folder_of(tmp_path, [f"{round(5 + n / 20, 2)}.png" for n in range(12)])
    poses = screens.write_poses(tmp_path / "p.csv", np.arange(4.9, 6, 0.013))
    assert heights(folder, poses)[0] == {n: 50 + n / 2 for n in range(12)}


def test_clocks_that_do_not_meet_are_refused_with_the_lag_that_joins_them(video, tmp_path):
    poses = screens.write_poses(tmp_path / "p.csv", 100 + np.arange(0, 1, 0.01))
    with pytest.raises(UltrasoundError, match=r"--latency 100\.0"):
        heights(video, poses)
    assert heights(video, poses, tracker_lag_s=100)[0][2] == 1001


def test_a_cine_meets_a_tracker_on_the_wall_clock(tmp_path, table):
    when = {"AcquisitionDateTime": "20231114231320.5+0100", "FrameTime": 50}
    cine = screens.write_cine(tmp_path / "a.dcm", FRAMES, **when)
    rows = [f"{1_700_000_000_000 + 10 * n},{pose(n / 10)}" for n in range(200)]
    poses = table(f"time_ms,{HEADER}", rows)
    assert heights(cine, poses)[0] == {n: 5 + n / 2 for n in range(12)}
    assert ImageFilesScan(cine, poses, RIG).capture().infos[0].stamp_ns == 0


def test_what_does_not_match_is_refused(folder, table, tmp_path):
    with pytest.raises(UltrasoundError, match=r"12 frames, but .* has 11 poses"):
        heights(folder, table(HEADER, map(pose, range(11))))
    with pytest.raises(UltrasoundError, match="--tracker"):
        heights(folder, None)
    poses = table(HEADER, map(pose, range(12)))
    with pytest.raises(UltrasoundError, match="which a lag needs"):
        heights(folder, poses, tracker_lag_s=0.1)
    with pytest.raises(UltrasoundError, match="was made for 1 x 1 mm"):
        heights(screens.write_cine(tmp_path / "a.dcm", FRAMES, PixelSpacing=[0.5, 0.5]), poses)
    (tmp_path / "bad.mp4").write_bytes(b"no video")
    with pytest.raises(UltrasoundError, match="not a video"):
        heights(tmp_path / "bad.mp4", poses)
    Image.new("L", (5, 5)).save(folder / "frame9.png")
    with pytest.raises(UltrasoundError, match=r"frame9\.png is 5 x 5"):
        heights(folder, poses)
    (folder / "frame0.png").write_bytes(b"no picture")
    with pytest.raises(UltrasoundError, match="cannot be read as a frame"):
        heights(folder, poses)


def test_a_videos_frozen_frames_are_not_smeared_along_the_path(tmp_path, table):
    frames = FRAMES[[0, 1, 1, 1, 2], ..., None].repeat(3, axis=3)
    video, poses = (
        screens.write_video(tmp_path / "a.avi", frames),
        table(HEADER, map(pose, range(5))),
    )
    assert heights(video, poses) == ({0: 0, 1: 1, 2: 4}, {"frozen": 2})
    assert heights(video, poses, drop_frozen=False)[1] == {}


def test_the_command_stacks_the_frames(folder, table, tmp_path):
    poses, out = table(HEADER, map(pose, range(12))), tmp_path / "v.nrrd"
    calibration = ("--set", "image_to_probe=" + " ".join(map(str, np.eye(4).ravel())))
    exact = ("--spacing", 1, "--method", "nearest")
    result = result_of("reconstruct", folder, "--tracker", poses, "-o", out, *calibration, *exact)
    volume = sitk.ReadImage(str(out))
    assert (result["frames_used"], volume.GetOrigin()) == (12, (100, 50, 0))
    np.testing.assert_array_equal(sitk.GetArrayFromImage(volume), FRAMES)


def test_a_file_name_beyond_the_header_may_be_missing_from_a_row(folder, table):
    poses = table(HEADER, [f"{pose(0)},,,frame0.png", pose(1)])
    assert heights(folder, poses) == ({0: 0}, {"no_pose": 11})


def test_a_video_that_is_cut_short_is_remarked_on_once(video, tmp_path, caplog):
    poses = screens.write_poses(tmp_path / "p.csv", np.arange(-0.1, 0.9, 0.013))
    heights(video, poses)
    assert not caplog.records
    video.write_bytes(video.read_bytes()[: -6 * FRAMES[0].size])
    assert len(heights(video, poses)[0]) < 11
    assert caplog.text.count("states about 12 frames") == 1


def test_inputs_that_share_their_poses_are_remarked_on(folder, video, table):
    poses = table(HEADER, map(pose, range(12)))
    assert not open_inputs([folder], RIG, poses, ()).notes
    assert "the same poses" in open_inputs([folder, video], RIG, poses, ()).notes[0]


def test_a_video_is_gated_without_its_overlay(video, table):
    poses = table(HEADER, map(pose, range(12)))
    opened = open_inputs([video], RIG.updated({"doppler_overlay": True}), poses, ())
    with pytest.raises(UltrasoundError, match="no pulse signal"):
        phases_of([video], opened)
