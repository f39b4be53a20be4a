"""Nodes fed by hand with messages that are late, repeated, from another lap or absurd."""

import math
import resource

import numpy as np
import psutil
import pytest
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.commands import assert_same_volume, refusal_of, result_of
from support.feeding import CALIBRATED, MS, PLAIN, Feeder, disordered, scan, stamp_of, sweep_message

from ultrasound_nodes import ImageInfo, Pose, TrackedPose
from ultrasound_nodes.core.calibration import FramePose
from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader
from ultrasound_nodes.formats.force_messages import encode_force
from ultrasound_nodes.formats.signal_messages import encode_samples
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings
from ultrasound_nodes.srv import Calibrate, SaveVolume

SOURCES = {topics.POSE: 1, topics.IMAGE: 1, topics.IMAGE_INFO: 2}


class Stages:
    """Compounding, then calibration, then the sources: the reverse of the order of the data."""

    def __init__(self, graph, readers, wait_for="compounding", **settings):
        self.graph = graph
        self.reports, self.volumes = map(graph.collect, (topics.SWEEP_REPORT, topics.VOLUME))
        self.diagnostics = graph.collect(topics.DIAGNOSTICS)
        clock = {"use_sim_time": settings.get("use_sim_time", False)}
        self.compounding = graph.start_node("compounding", **PLAIN, **settings)
        graph.wait_until(lambda: self.figures("compounding"))
        # The test sends faster than any source, so nothing may time out.
        self.calibration = graph.start_node(
            "calibration", wait_for=f"[{wait_for}]", pose_timeout_s=60, **CALIBRATED, **clock
        )
        self.feed = Feeder(graph, readers)

    def figures(self, node):
        name = f"{self.graph.namespace}/{node}"
        said = [s for array in self.diagnostics for s in array.status if s.name == name]
        return {pair.key: pair.value for pair in said[-1].values} if said else {}

    def final(self, sent):
        """The report and the volume of the next sweep to finish."""
        self.reports.clear(), self.volumes.clear()
        self.feed(sent)
        self.graph.wait_until(lambda: self.volumes and any(r.final for r in self.reports))
        report = next(report for report in self.reports if report.final)
        dropped = dict(zip(report.drop_causes, report.drop_counts, strict=True))
        volume = self.volumes[0]
        return report, dropped, (volume.origin, tuple(volume.size), bytes(volume.data))


def test_disorder_and_laps_give_the_volume_of_orderly_messages(graph):
    stages = Stages(graph, SOURCES | {topics.SWEEP: 2}, start="topic")

    def marked(start_ms):
        return sweep_message(stamp_of(0, start_ms), stamp_of(59, start_ms))

    report, dropped, orderly = stages.final([marked(100_000), *scan(60)])
    assert (report.frames_used, dropped) == (60, {})

    sent = disordered(scan(60, 110_000), reach=10)
    # One image comes seconds late, after the sweep's end.
    late = next(m for m in scan(60, 110_000)[40:] if m[0] == topics.IMAGE)
    sent = [m for m in sent if m[1]["header"] != late[1]["header"] or m[0] != topics.IMAGE]
    report, dropped, volume = stages.final([marked(110_000), *sent, late])
    assert (report.frames_used, list(dropped), volume) == (60, ["duplicate_stamp"], orderly)

    # A looping bag repeats its boundaries, once a second.
    repeat = graph.node.create_timer(0.2, lambda: stages.feed([marked(110_000)]))
    graph.wait_until(lambda: repeat.time_since_last_call() < 1e8)
    for _ in range(2):
        report, dropped, volume = stages.final(scan(60, 110_000))
        assert (report.frames_used, dropped, volume) == (60, {}, orderly)


def test_when_the_clock_steps_back_each_lap_is_a_sweep_of_its_own(graph):
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    stitched, clouds = graph.collect(topics.STITCHED_VOLUME), graph.collect(topics.VIEW_CLOUD)
    outlines = graph.collect(topics.VIEW_OUTLINE)
    stated = {"displacement_mm": 1, "stiffness": 1, "clean_trajectory": False}
    graph.start_node("decompression", use_sim_time=True, **stated)
    graph.start_node("viewer", use_sim_time=True)
    readers = {topics.POSE: 1, topics.IMAGE: 2, topics.IMAGE_INFO: 4, topics.WRENCH: 1}
    awaited = "compounding,decompression"
    stages = Stages(graph, readers, awaited, start="first_frame", use_sim_time=True)

    def lap(x_mm, force_n=0.0):
        for seconds in (100, 103):
            message = Clock()
            message.clock.sec = seconds
            clock.publish(message)
        # A robot reports more often than the imager, so its clock is seen to step back first.
        forces = [encode_force(ProbeForce(stamp_of(n), (0, 0, force_n))) for n in range(60)]
        return [(topics.WRENCH, force) for force in forces] + scan(60, x_mm=x_mm, side=64)

    stages.feed(lap(0, force_n=5.0))
    # Discovery may link the two stages seconds late, which is longer than a lap takes here.
    for node in ("compounding", "decompression"):
        graph.wait_until(lambda n=node: stages.figures(n).get("frame_pose messages") == "60")
    laps, held = [], []
    process = psutil.Process(stages.compounding.pid)
    # The same stamps with the probe elsewhere: a pose from the wrong lap would widen the volume.
    for x_mm in (100, 0, 100, 0, 100):
        report, dropped, volume = stages.final(lap(x_mm))
        assert (report.frames_used, dropped) == (60, {}) and "stepped back" in report.note
        laps.append(volume)
        held.append((process.num_fds(), process.memory_info().rss))
    assert laps[0] == laps[2] == laps[4] and laps[1][1:] == laps[0][1:]
    assert laps[1][0].position.x - laps[0][0].position.x == pytest.approx(0.1)
    assert held[-1][0] <= held[1][0] + 2 and held[-1][1] < held[1][1] + 20e6

    # Only the first lap is stitched, with its own forces. The viewer shows it, and the last frame.
    assert graph.call(SaveVolume, "decompression/save").success
    graph.wait_until(lambda: stitched)
    [only] = stitched
    assert (only.volume.frames_used, len(only.sweeps)) == (60, 1) and "no force" not in only.note
    assert only.volume.origin.position.x == pytest.approx(laps[0][0].position.x, abs=0.002)
    graph.wait_until(lambda: outlines and outlines[-1].polygon.points[0].x > 0.1)
    graph.wait_until(lambda: clouds and np.frombuffer(clouds[-1].data, "<f4")[::4].max() < 0.1)


def test_phases_are_the_same_in_disorder_in_the_next_lap_and_after_absurd_waveforms(graph):
    phases, diagnostics = graph.collect(topics.SWEEP_PHASES), graph.collect(topics.DIAGNOSTICS)
    graph.start_node("gating")
    feed = Feeder(graph, {topics.IMAGE_INFO: 1, topics.ECG: 1, topics.SWEEP: 1})
    rig = SimulatedRig(SimulationSettings(scene="carotid", passes=1, pass_s=8))
    infos = [ImageInfo(1000_000 * MS + n * 100 * MS, (4, 4)) for n in range(80)]
    timed = [(i.stamp_ns, (topics.IMAGE_INFO, messages.encode_image_info(i))) for i in infos]
    timed += [(b.stamp_ns, (topics.ECG, encode_samples(b, 0))) for b in rig.ecg_blocks()]
    sent = [message for _, message in sorted(timed, key=lambda entry: entry[0])]
    marked = sweep_message(infos[0].stamp_ns, infos[-1].stamp_ns)
    graph.node.create_timer(0.2, lambda: feed([marked]))
    graph.wait_until(lambda: diagnostics and graph.node.count_publishers("sweep_phases"))

    block = next(fields for topic, fields in sent if topic == topics.ECG)
    faults = [{"sample_rate": rate} for rate in (math.nan, 0.0, -1.0, 1e300)]
    faults.append({"validity": np.zeros(9999, np.uint8), "header": messages.encode_header(0)})
    feed([(topics.ECG, block | fault) for fault in faults])
    for count, lap in enumerate((sent, disordered(sent, reach=8)), 1):
        feed(lap)
        graph.wait_until(lambda count=count: len(phases) == count)
    assert not phases[0].error and np.isfinite(phases[0].phases).sum() > 70
    np.testing.assert_array_equal(phases[0].phases, phases[1].phases)
    graph.wait_until(
        lambda: (
            ("ecg/waveform refused", "5")
            in [(v.key, v.value) for v in diagnostics[-1].status[0].values]
        )
    )


def absurd_frames():
    huge, nan = 2**32 - 1, math.nan
    return [
        (topics.IMAGE, {"height": huge, "width": huge, "step": huge}),
        (topics.IMAGE, {"data": np.zeros(3, np.uint8)}),
        (topics.IMAGE, {"encoding": "32FC9"}),
        (topics.IMAGE_INFO, {"height": huge, "width": huge}),
        (topics.IMAGE_INFO, {"offset": [2**31 - 1, 0]}),
        (topics.IMAGE_INFO, {"region": {"fan_angles": [nan, math.inf]}}),
    ]


def test_absurd_messages_cost_their_own_frames_and_saves_stay_in_their_folder(graph, tmp_path):
    outlines = graph.collect(topics.VIEW_OUTLINE)
    graph.collect(topics.VIEW_CLOUD)
    viewer = graph.start_node("viewer")
    readers = {topics.POSE: 2, topics.IMAGE: 1, topics.IMAGE_INFO: 3, topics.FRAME_POSE: 2}
    readers |= {topics.SWEEP: 3, topics.SETTINGS: 2, topics.VOLUME: 2}
    stages = Stages(graph, readers, start="topic", auto_latency=True, output_folder="saved")
    for process in (stages.compounding, stages.calibration, viewer):
        most = psutil.Process(process.pid).memory_info().vms + 2**31
        resource.prlimit(process.pid, resource.RLIMIT_AS, (most, most))

    sent = scan(40)

    def spoil(topic, stamp_ns, fault):
        header = messages.encode_header(stamp_ns)["stamp"]
        [at] = [n for n, (t, f) in enumerate(sent) if (t, f["header"]["stamp"]) == (topic, header)]
        sent[at] = topic, sent[at][1] | fault

    for frame, (topic, fault) in enumerate(absurd_frames(), 1):
        spoil(topic, stamp_of(frame), fault)
    for frame, number in enumerate((math.nan, math.inf, 1e300), 10):
        wild = TrackedPose(0, Pose((number,) * 3, (number, 0, 0, 1)))
        spoil(topics.POSE, stamp_of(frame) - 5 * MS, {"pose": messages.encode_pose(wild.pose)})
    here = Pose((0, 0, 0), (0, 0, 0, 1))
    forged = [
        FramePose(stamp_of(20), "Reference", "", here, here, (1e300, 1e300)),
        FramePose(stamp_of(21), "Reference", "", here, here, (1, 1), 1e300),
        FramePose(stamp_of(22), "Reference", "", here, Pose((0, 0, 0), (0, 0, 0, 0)), (1, 1)),
    ]
    settings = messages.encode_settings("calibration", {}, 0)
    texts = ("{", "[" * 100_000, '{"tracker_lag_s": "soon"}', '{"tracker_lag_s": {"a": 1}}')
    stages.feed(
        [(topics.FRAME_POSE, messages.encode_frame_pose(pose)) for pose in forged]
        + [(topics.SETTINGS, settings | {"values": text}) for text in texts]
        + [sweep_message(9 * MS, MS), (topics.SWEEP, sweep_message(MS)[1] | {"state": 77})]
        + [(topics.VOLUME, {"size": [2**32 - 1] * 3, "encoding": "mono8"})]
    )
    expected = {"frame_pose messages": "3", "settings refused": "4", "sweep refused": "2"}
    graph.wait_until(lambda: expected.items() <= stages.figures("compounding").items())
    graph.wait_until(lambda: "It is not shown" in graph.log and stages.volumes)
    report, dropped, _ = stages.final([sweep_message(stamp_of(0), stamp_of(39)), *sent])
    assert report.frames_used + sum(dropped.values()) == 40 and report.frames_used >= 28
    assert dropped["invalid_image"] == 6 and dropped["invalid_pose"] >= 3
    assert max(stages.volumes[0].size) < 50 and "was refused" in graph.log
    graph.wait_until(lambda: outlines)

    (outside := tmp_path / "outside").mkdir()
    (saved := tmp_path / "saved").mkdir()
    (saved / "door").symlink_to(outside)
    (saved / "loop").symlink_to(saved / "loop")
    for name in ("link.nrrd", "volume-1.nrrd"):
        (saved / name).symlink_to(outside / name)
    for name in (outside / "a.nrrd", "../outside/a.nrrd", "door/a.nrrd", "link.nrrd", "."):
        answer = graph.call(SaveVolume, "compounding/save", filename=str(name))
        assert "outside the output folder" in answer.message
    for name in ("loop/a.nrrd", "a" * 300 + ".nrrd"):
        assert not graph.call(SaveVolume, "compounding/save", filename=name).success
    assert graph.call(SaveVolume, "compounding/save").path == str(saved / "volume-2.nrrd")
    assert graph.call(SaveVolume, "compounding/save", filename=str(saved / "in/a.mha")).success
    assert graph.call(Trigger, "calibration/capture").success
    (tmp_path / "exit").symlink_to(tmp_path.parent)
    for name in (tmp_path.parent / "a.yaml", "exit/a.yaml"):
        answer = graph.call(
            Calibrate, "calibration/calibrate", method="alignment", filename=str(name)
        )
        assert "outside the output folder" in answer.message
    assert not list(outside.iterdir())
    assert [p.poll() for p in (stages.compounding, stages.calibration, viewer)] == [None] * 3


def test_a_full_spill_folder_costs_frames_and_ctrl_c_lets_a_save_finish(graph, tmp_path):
    stages = Stages(graph, SOURCES | {topics.SWEEP: 2}, start="topic")
    pid, unlimited = stages.compounding.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    # To the node, a limit on the size of its files is a disk with room for ten images.
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (10 * 256**2 + 99, unlimited[1]))
    report, dropped, _ = stages.final(
        [sweep_message(stamp_of(0), stamp_of(19)), *scan(20, side=256)]
    )
    assert (report.frames_used, dropped) == (10, {"not_kept": 10})
    assert "The spill folder is full" in graph.log

    resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)
    marked = sweep_message(stamp_of(0, 110_000), stamp_of(59, 110_000))
    report, dropped, _ = stages.final([marked, *scan(60, 110_000, side=256)])
    assert (report.frames_used, dropped) == (60, {})
    assert graph.call(SaveVolume, "compounding/save", filename="whole.nrrd").success
    (path := tmp_path / "v.nrrd").write_bytes(b"an older volume")
    client = graph.node.create_client(SaveVolume, "compounding/save")
    graph.wait_until(client.service_is_ready)
    client.call_async(SaveVolume.Request(filename=path.name))
    graph.wait_until(lambda: any(tmp_path.glob(".*.partial")) or path.stat().st_size != 15)
    assert graph.interrupt(stages.compounding) == 0
    assert_same_volume(path, tmp_path / "whole.nrrd")
    assert not any(tmp_path.glob(".*.partial"))


def test_playback_from_an_offset_still_has_its_calibration_and_boundaries(graph, tmp_path):
    bag, again = tmp_path / "bag", tmp_path / "again"
    tiny = ("--set", "simulated.image_size=16 16", "--set", "simulated.image_rate_hz=10")
    result_of("simulate", "-o", bag, "--passes", 1, "--set", "simulated.pass_s=6", *tiny)
    options = ("--rate", 2, "--spacing", 1, "--method", "nearest", "--fill", "none")
    played = result_of(
        "replay", bag, "--start-offset", 2, "--record", again, "-o", tmp_path / "a.nrrd", *options
    )
    assert (played["frames_used"], played["frames_dropped"]) == (40, 0)
    assert "Only a bag" in refusal_of("replay", tmp_path / "a.nrrd", "--start-offset", 1)

    # Another player, which passes over the first message of each latched topic.
    reports = graph.collect(topics.SWEEP_REPORT)
    graph.start_node("compounding", start="topic", **PLAIN)
    wanted = (topics.IMAGE, topics.IMAGE_INFO, topics.FRAME_POSE, topics.SWEEP)
    send = {topic: graph.publisher(topic) for topic in wanted}
    with BagReader(again) as recording:
        raw = [(topic, bytes(data)) for topic, _, data in recording.raw(wanted)]
        assert recording.count(topics.CALIBRATION) > 1
    frames = [n for n, (topic, _) in enumerate(raw) if topic == topics.IMAGE]
    cut = max(frames[9], [topic for topic, _ in raw].index(topics.SWEEP)) + 1
    for topic, data in raw[cut:]:
        send[topic](data)
    graph.wait_until(lambda: reports and reports[-1].final)
    rest = [topic for topic, _ in raw[cut:]]
    assert reports[-1].frames_used == min(map(rest.count, wanted[:3])) > 0
