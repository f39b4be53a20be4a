import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from support.commands import assert_same_volume, command, refusal_of, result_of

from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.core.stitched import NOT_FOR_MEASUREMENT
from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.force_messages import encode_force
from ultrasound_nodes.srv import SaveVolume

SMALL = {
    "simulated.image_size": "96 106",
    "simulated.pixel_mm": 0.4,
    "simulated.pass_s": 1.5,
    "simulated.length_mm": 18,
    "simulated.force_swing": 0.2,
    "simulated.lag_s": 0.1,
    "tracker_lag_s": 0.1,
    "spacing_mm": 0.8,
    "planes": 8,
}
FLAGS = [word for name, value in SMALL.items() for word in ("--set", f"{name}={value}")]


def test_the_limb_demo_its_bag_and_a_replay_give_the_same_voxels(tmp_path):
    live = result_of("demo", "limb", "-o", tmp_path, *FLAGS)
    assert live["decompressed"] and len(live["displacements_mm"]) == 3
    assert live["similarity"] > live["similarity_uncorrected"]
    assert Image.open(tmp_path / "preview.png").width > 1000
    bag, plain = tmp_path / "recording", tmp_path / "plain.nrrd"
    flags = ("--decompress", "--uncorrected", plain)
    rebuilt = result_of("reconstruct", bag, "-o", tmp_path / "rebuilt.nrrd", *flags)
    again = result_of("replay", bag, "--rate", 8, "-o", tmp_path / "again.nrrd")
    for other in (rebuilt, again):
        assert_same_volume(tmp_path / "volume.nrrd", other["output"])
        for name in ("displacements_mm", "frames_used", "dropped_by_cause"):
            assert other[name] == live[name]
    assert_same_volume(tmp_path / "uncorrected.nrrd", plain)


def test_a_running_rig_is_reset_tuned_and_saved(graph, tmp_path):
    def tune(**values):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        service = "decompression/set_parameters"
        return graph.call(SetParameters, service, parameters=parameters).results[0]

    def take_sweep(frames):
        reports.clear()
        graph.wait_until(lambda: any(r.frames_used > frames and not r.final for r in reports))
        count = len(volumes)
        assert graph.call(Trigger, "compounding/stop").success
        graph.wait_until(lambda: len(volumes) > count)

    volumes, slices = graph.collect(topics.STITCHED_VOLUME), graph.collect(topics.STITCHED_SLICE)
    reports, there = graph.collect(topics.SWEEP_REPORT), ("--namespace", graph.namespace)
    endless = ("--set", "simulated.passes=0", "--record", "bag", "-o", "live.nrrd")
    rig = graph.start(command("run", "limb", *there, *FLAGS, *endless))
    take_sweep(5)
    assert graph.call(Trigger, "decompression/reset").success
    graph.wait_until(lambda: not volumes[-1].sweeps)
    assert "no stitched volume" in graph.call(SaveVolume, "decompression/save").message

    assert graph.call(Trigger, "compounding/start").success
    take_sweep(90)
    count = len(volumes[-1].sweeps)
    assert count > 1 and NOT_FOR_MEASUREMENT in volumes[-1].note
    graph.wait_until(lambda: slices and slices[-1].header.stamp.sec >= volumes[-1].header.stamp.sec)
    assert "0.2 to 8" in tune(stiffness=99).reason
    assert "sweeps" in tune(stiffness=[2] * (count + 1)).reason
    assert not tune(stiffness=None).successful and not tune(planes=3).successful
    fitted = bytes(slices[-1].data)
    assert tune(stiffness=2).successful
    result_of("call", "set", "displacement_mm=12", "slice_position=0.4", *there)
    graph.wait_until(lambda: list(volumes[-1].displacements) == pytest.approx([0.012] * count))
    graph.wait_until(lambda: bytes(slices[-1].data) != fitted)
    assert list(volumes[-1].stiffnesses) == [2] * count

    uncorrected = graph.collect(topics.UNCORRECTED_VOLUME)
    graph.wait_until(lambda: uncorrected and uncorrected[-1].sweeps)
    assert not uncorrected[-1].decompressed
    assert graph.call(SaveVolume, "decompression/save", filename="tuned.nrrd").success
    result_of("call", "save-uncorrected", "plain.nrrd", *there)
    for name, message in (("tuned", volumes[-1]), ("plain", uncorrected[-1])):
        saved = sitk.GetArrayFromImage(sitk.ReadImage(str(tmp_path / f"{name}.nrrd")))
        assert np.any(saved) and saved.tobytes() == bytes(message.volume.data)
    assert "outside" in graph.call(SaveVolume, "decompression/save", filename="../a.nrrd").message

    # Ctrl-C stitches the running sweep too, and the bag knows of the reset and the tuning.
    # This sweep is taken while the others are fitted again, and must lose no frame to that.
    result_of("call", "set", "displacement_mm=", *there)
    assert graph.call(Trigger, "compounding/start").success
    reports.clear()
    graph.wait_until(lambda: any(r.frames_used > 45 and not r.final for r in reports))
    assert graph.interrupt(rig) == 0, graph.log
    rebuilt = result_of("reconstruct", tmp_path / "bag", "--decompress", "-o", tmp_path / "b.nrrd")
    assert rebuilt["frames_used"] > volumes[-1].volume.frames_used
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "b.nrrd")


def test_a_best_effort_wrench_reaches_the_node_and_the_recorder(graph):
    def counts():
        return {m.node: dict(zip(m.topics, m.counts, strict=True)) for m in progress}

    def has_arrived():
        publish(encode_force(ProbeForce(1, (0.0, 0.0, 5.0))))
        nodes = ("decompression", "recorder")
        return all(counts().get(node, {}).get(topics.WRENCH.name) for node in nodes)

    progress = graph.collect(topics.PROGRESS)
    graph.start_node("decompression")
    graph.start_node("recorder", bag="bag")
    publish = graph.publisher(topics.WRENCH, readers=2, best_effort=True)
    graph.wait_until(has_arrived)
    assert "incompatible" not in graph.log


def test_a_rig_that_could_not_be_stitched_is_refused_before_the_scan():
    assert "absent.stl" in refusal_of("run", "limb", "--skin", "absent.stl")
    assert "--decompress" in refusal_of("run", "simulated", "--stiffness", "2")
    assert "slice_position" in refusal_of("call", "set", "planes=3")
