"""kill -9 of each node in the middle of a sweep."""

import json

import numpy as np
import pytest
from std_srvs.srv import Trigger
from support.commands import assert_same_volume, command, result_of

from ultrasound_nodes import Rig, load_rig
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader
from ultrasound_nodes.nodes.graph import node_parameters
from ultrasound_nodes.nodes.restarts import Restarts
from ultrasound_nodes.srv import Calibrate, SaveVolume

TINY = ("simulated.image_size=24 24", "simulated.image_rate_hz=10", "spacing_mm=1")


def run(graph, rig, *settings):
    flags = [word for setting in (*TINY, *settings) for word in ("--set", setting)]
    where = ("--namespace", graph.namespace, "--record", "bag", "--json")
    return graph.start(command("run", rig, *where, "--fill", "none", *flags))


def kill(graph, rig, *names):
    """Returns when each has a successor."""
    victims = {name: graph.child(rig, name) for name in names}
    for victim in victims.values():
        victim.kill()
    graph.wait_until(lambda: all(graph.child(rig, n) not in (None, v) for n, v in victims.items()))


def wait_for_fresh(graph, received, count=1, usable=lambda _: True):
    """Until that many have come that are stamped after now."""
    now_ns = graph.node.get_clock().now().nanoseconds
    graph.wait_until(
        lambda: (
            count
            <= sum(messages.decode_time(m.header.stamp) > now_ns and usable(m) for m in received)
        )
    )


def wait_for_more_frames(graph, reports, count=5):
    reports.clear()
    graph.wait_until(lambda: reports and reports[-1].frames_used >= reports[0].frames_used + count)


def result_in(log):
    return json.loads(log[log.rindex('{"frames_used') :].splitlines()[0])


def test_a_gated_scan_goes_on_whichever_node_is_killed(graph, tmp_path):
    reports, poses = graph.collect(topics.SWEEP_REPORT), graph.collect(topics.FRAME_POSE)
    signals = [graph.collect(t) for t in (topics.PULSE, topics.ECG, topics.CARDIAC_PHASE)]
    outlines, volumes = graph.collect(topics.VIEW_OUTLINE), graph.collect(topics.VOLUME)
    (spill := tmp_path / "spill").mkdir()
    rig = run(graph, "carotid", "view=true", "compounding.output=live.nrrd", "spill_folder=spill")
    wait_for_more_frames(graph, reports)
    sweep_ns = messages.decode_time(reports[-1].header.stamp)

    kill(graph, rig, "tracker", "pulse_oximeter", "ecg", "gating", "viewer")
    assert graph.child(rig, "tracker").environ()["ULTRASOUND_RESTARTS"] == "1"
    for received in (*signals, outlines):
        wait_for_fresh(graph, received)
    kill(graph, rig, "us_image")
    wait_for_fresh(graph, poses, 3, lambda pose: not pose.drop_cause)
    wait_for_more_frames(graph, reports)
    assert graph.call(Trigger, "compounding/stop").success
    graph.wait_until(lambda: reports[-1].final)
    final = reports[-1]
    assert messages.decode_time(final.header.stamp) == sweep_ns
    assert graph.interrupt(rig) == 0, graph.log
    assert len(result_in(graph.log)["restarts"]) == 6
    assert not list(spill.iterdir())

    # Nothing is misplaced, and each tenth of a second is a frame that is used or counted.
    result_of("reconstruct", tmp_path / "bag", "--phases", 0, "-o", tmp_path / "rebuilt.nrrd")
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "rebuilt.nrrd")
    with BagReader(tmp_path / "bag") as bag:
        last_ns = messages.decode_time([*bag.messages([topics.SWEEP])][-1][1].last_stamp)
        infos = [messages.decode_image_info(m) for _, m in bag.messages([topics.IMAGE_INFO])]
    infos = [info for info in infos if sweep_ns <= info.stamp_ns <= last_ns]
    [at] = np.flatnonzero(np.diff([info.sequence for info in infos]) < 0)
    missed = round((infos[at + 1].stamp_ns - infos[at].stamp_ns) / 1e8) - 1
    dropped = dict(zip(final.drop_causes, final.drop_counts, strict=True))
    assert dropped["lost"] == missed > 0 and dropped.keys() & {"tracking_gap", "no_pose"}
    assert final.frames_used + sum(dropped.values()) == len(infos) + missed
    assert volumes[-1].final


def test_calibration_and_compounding_go_on_with_what_they_had(graph, tmp_path):
    reports, poses = graph.collect(topics.SWEEP_REPORT), graph.collect(topics.FRAME_POSE)
    calibrations = graph.collect(topics.CALIBRATION)
    brisk = ("pass_s=2", "length_mm=30", "lag_s=0.15", "pixel_mm=0.8", "image_size=48 48")
    settings = [f"simulated.{setting}" for setting in (*brisk, "image_rate_hz=20")]
    rig = run(graph, "simulated", *settings, "start=service", "compounding.output=live.nrrd")
    assert graph.call(Trigger, "calibration/capture").success
    wait_for_fresh(graph, poses, 100)
    found = graph.call(Calibrate, "calibration/calibrate", method="alignment:range_s=0.5")
    assert found.success, found.message
    lag_s = json.loads(found.figures)["tracker_lag_s"]

    assert graph.call(Trigger, "compounding/start").success
    wait_for_more_frames(graph, reports)
    assert graph.call(Trigger, "compounding/stop").success
    first = (tmp_path / "live.nrrd").read_bytes()
    assert graph.call(Trigger, "compounding/start").success
    earlier = reports[0].header.stamp
    graph.wait_until(lambda: reports[-1].header.stamp != earlier and reports[-1].frames_used >= 10)
    before = reports[-1]
    kill(graph, rig, "calibration", "compounding")
    wait_for_fresh(graph, calibrations)
    assert calibrations[-1].tracker_lag == lag_s
    graph.wait_until(lambda: "Sweeps recovered: 1" in graph.log)
    wait_for_more_frames(graph, reports)
    assert graph.call(Trigger, "compounding/stop").success
    graph.wait_until(lambda: reports[-1].final)
    final = reports[-1]
    assert final.header.stamp == before.header.stamp and "restarted" in final.note
    assert final.frames_used >= before.frames_used + 5 and "lost" in final.drop_causes
    assert (tmp_path / "live.sweep1.nrrd").read_bytes() == first

    # A finished sweep is built again, even if Ctrl-C comes during the restart.
    second = (tmp_path / "live.nrrd").read_bytes()
    (tmp_path / "live.nrrd").unlink()
    kill(graph, rig, "compounding")
    assert graph.interrupt(rig) == 0, graph.log
    assert (tmp_path / "live.nrrd").read_bytes() == second
    assert result_in(graph.log)["sweeps"] == 2
    whole = result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "whole.nrrd")
    assert "lost" not in whole["dropped_by_cause"]
    scanned = whole["frames_used"] + whole["frames_dropped"]
    assert scanned == final.frames_used + sum(final.drop_counts)


def test_decompression_recovers_its_sweeps_and_a_node_is_given_up_in_the_end(graph, tmp_path):
    reports, stitched = graph.collect(topics.SWEEP_REPORT), graph.collect(topics.STITCHED_VOLUME)
    settings = ("passes=0", "image_size=48 53", "pixel_mm=0.8")
    plain = ("correct=false", "shortest_sweep_mm=2", "max_restarts=1")
    rig = run(graph, "limb", *(f"simulated.{setting}" for setting in settings), *plain)
    wait_for_more_frames(graph, reports, 25)
    kill(graph, rig, "decompression")
    graph.wait_until(lambda: "Sweeps recovered: 1" in graph.log)
    wait_for_more_frames(graph, reports, 25)
    assert graph.call(Trigger, "compounding/stop").success
    graph.wait_until(lambda: reports[-1].final and stitched)
    assert graph.call(SaveVolume, "decompression/save", filename="limb.nrrd").success
    volume, final = stitched[-1].volume, reports[-1]
    assert volume.frames_used + volume.frames_dropped == final.frames_used + sum(final.drop_counts)

    assert (
        "outside the output folder"
        in graph.call(
            SaveVolume, "decompression/save_uncorrected", filename=str(tmp_path.parent / "out.nrrd")
        ).message
    )
    graph.child(rig, "decompression").kill()
    assert rig.wait(timeout=120) == 2
    assert "Error: The decompression node died" in graph.log
    assert (tmp_path / "bag/metadata.yaml").exists()


@pytest.mark.parametrize(("status", "granted"), [(-9, 3), (-11, 3), (1, 3), (0, 0), (2, 0)])
def test_only_a_death_is_answered_with_a_restart(status, granted):
    restarts = Restarts({"tracker": {}})
    assert sum(bool(restarts.grant("tracker", status)) for _ in range(5)) == granted


def test_a_source_that_would_begin_again_is_not_restarted():
    endless = load_rig("simulated")
    finite = node_parameters(endless.overlaid(Rig().updated({"simulated.passes": 1})))
    assert [name for name in finite if not Restarts(finite).grant(name, -9)] == [
        "tracker",
        "us_image",
    ]
    assert Restarts(node_parameters(endless)).grant("tracker", -9)
