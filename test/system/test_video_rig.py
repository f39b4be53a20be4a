"""Freezes and changes of depth through real nodes."""

import numpy as np
import pytest
import SimpleITK as sitk
from support import screens
from support.commands import assert_same_volume, result_of

from ultrasound_nodes.core.calibration import Calibration
from ultrasound_nodes.formats import messages, topics


def test_repeats_are_counted_and_only_a_lasting_freeze_warns(graph, tmp_path):
    region = screens.linear_region(0.2)
    logs = []
    # A grabber three times as fast as its scanner, and then one whose scanner freezes for 1.5 s.
    for seeds in ([0, 0, 0, 1, 1, 1, 2, 2, 2], [0, 1, *[2] * 7]):
        frames = [screens.screen(region, seed) for seed in seeds]
        video = screens.write_video(tmp_path / f"{len(logs)}.avi", frames, rate_hz=4)
        infos, diagnostics = graph.collect(topics.IMAGE_INFO), graph.collect(topics.DIAGNOSTICS)
        settings = {"opencv.file": video, "opencv.rate": 100, "wait_for": "[probe]"}
        node = graph.start_node("us_image", plugin="opencv", **settings)
        graph.wait_until(lambda: graph.node.count_publishers(topics.IMAGE_INFO.name))
        graph.publisher(topics.SETTINGS)(messages.encode_settings("probe", {}, 0))

        def counted(diagnostics=diagnostics):
            statuses = [status for array in diagnostics for status in array.status]
            return [
                s for s in statuses for v in s.values if (v.key, v.value) == ("dropped frozen", "6")
            ]

        graph.wait_until(lambda infos=infos: counted() and len(infos) >= 3)
        assert [info.sequence for info in infos] == [0, 1, 2]
        graph.interrupt(node)
        logs.append(graph.log)
    assert "frozen" not in logs[0] and "frozen for 1 s" in logs[1]


def test_a_fixed_scale_does_not_hide_another_depth(graph, tmp_path):
    frames = np.zeros((1200, 4, 4), np.uint8)
    cine = screens.write_cine(tmp_path / "a.dcm", frames, PixelSpacing=[0.3, 0.3], FrameTime=100)
    graph.start_node("us_image", plugin="dicom", **{"dicom.file": cine})
    calibration = Calibration.from_matrix(np.diag([0.2, 0.2, 1, 1]))
    graph.publisher(topics.CALIBRATION)(messages.encode_calibration(calibration, 0))
    graph.wait_until(lambda: "0.3 x 0.3 mm, but image_to_probe was made for 0.2" in graph.log)


def test_a_change_of_depth_reaches_the_volume_live_and_from_the_bag(tmp_path):
    (cines := tmp_path / "cines").mkdir()
    for name, spacing_mm, start in (("B", 0.2, "00.0"), ("A", 0.3, "00.5")):
        region = screens.tissue_region(
            screens.linear_region(spacing_mm).rectangle, [spacing_mm] * 2
        )
        screens.write_cine(
            cines / name,
            [screens.wire_screen(spacing_mm, seed) for seed in range(10)],
            SequenceOfUltrasoundRegions=[region],
            FrameTime=50,
            AcquisitionDateTime=f"202401011200{start}",
        )
    times_s = np.arange(0, 1.2, 0.02)
    fields = [
        f"Seq_Frame{n:04}_{field}"
        for n, t in enumerate(times_s)
        for field in (
            f"Timestamp = {t:.2f}",
            f"ProbeToReferenceTransform = 1 0 0 100 0 1 0 50 0 0 1 {10 * t:.1f} 0 0 0 1",
        )
    ]
    head = [
        "ObjectType = Image",
        "NDims = 3",
        f"DimSize = 0 0 {len(times_s)}",
        "ElementType = MET_UCHAR",
    ]
    (tmp_path / "poses.mha").write_text("\n".join([*head, *fields, "ElementDataFile = LOCAL\n"]))
    (rig := tmp_path / "rig.yaml").write_text(
        f"""
        tracker: {{ros__parameters: {{plugin: playback, playback.file: poses.mha}}}}
        us_image: {{ros__parameters: {{plugin: dicom, dicom.file: cines}}}}
        calibration: {{ros__parameters: {{image_to_probe_rigid: {np.eye(4).ravel().tolist()}}}}}
        compounding:
          ros__parameters:
            {{start: first_frame, exit_at_end: true, spacing_mm: 0.5, method: nearest}}
        """
    )
    live, bag, files = (tmp_path / f"{name}.nrrd" for name in ("live", "bag", "files"))
    result = result_of("run", rig, "-o", live, "--record", tmp_path / "recording")
    assert (result["frames_used"], result["frames_dropped"]) == (20, 0)
    result_of("reconstruct", tmp_path / "recording", "-o", bag)
    poses = screens.write_poses(tmp_path / "poses.csv", times_s)
    result_of("reconstruct", cines, "--tracker", poses, "--config", rig, "-o", files)
    assert_same_volume(live, bag)
    assert_same_volume(live, files)
    volume = sitk.ReadImage(str(live))
    truth_mm = np.add((100 + 159.5 * 0.2, 50 + 30 * 0.2), screens.WIRE_MM)
    for plane in (2, 17):
        rows, columns = np.nonzero(sitk.GetArrayFromImage(volume)[plane] > 200)
        centre_mm = volume.TransformContinuousIndexToPhysicalPoint((columns.mean(), rows.mean(), 0))
        assert centre_mm[:2] == pytest.approx(truth_mm, abs=0.3)
    written = [live, *(tmp_path / "recording").iterdir()]
    assert not any(b"Secret" in file.read_bytes() for file in written)
