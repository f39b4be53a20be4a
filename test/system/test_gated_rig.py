import json

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from std_srvs.srv import Trigger
from support.commands import assert_same_volume, command, result_of, ultrasound

from ultrasound_nodes.formats import topics
from ultrasound_nodes.srv import SaveVolume

SMALL = ("--set", "simulated.image_size=60 90", "--set", "simulated.pixel_mm=0.2")


def test_the_carotid_demo_its_bag_and_a_replay_give_the_same_series(tmp_path):
    live = result_of("demo", "carotid", "-o", tmp_path, *SMALL, "--set", "simulated.pass_s=12")
    assert live["pulse_delay_s"] == pytest.approx(0.12, abs=0.01)
    assert Image.open(tmp_path / "animation.gif").n_frames == 10
    bag = tmp_path / "recording"
    counts = {name: t["messages"] for name, t in result_of("info", bag)["topics"].items()}
    assert (
        min(counts[f"/{topic.name}"] for topic in (topics.PULSE, topics.ECG, topics.DOPPLER)) > 100
    )
    result_of("reconstruct", bag, "-o", tmp_path / "rebuilt.seq.nrrd")
    result_of("replay", bag, "--rate", 6, "-o", tmp_path / "again.nrrd")
    for other in ("rebuilt", "again"):
        assert_same_volume(tmp_path / "volume.seq.nrrd", tmp_path / f"{other}.seq.nrrd")


def test_a_running_rig_publishes_phases_and_a_series(graph, tmp_path):
    phases, series = graph.collect(topics.CARDIAC_PHASE), graph.collect(topics.VOLUME_SERIES)
    rig = graph.start(
        command("run", "carotid", "--namespace", graph.namespace, *SMALL, "--record", "bag")
    )
    graph.wait_until(lambda: sum(phase.certainty > 0 for phase in phases) > 100)
    assert np.ptp([phase.phase for phase in phases if phase.certainty > 0]) > 0.8
    assert graph.call(Trigger, "compounding/stop").success
    assert graph.call(SaveVolume, "compounding/save", filename="live.seq.nrrd").success
    graph.wait_until(lambda: series)
    saved = sitk.GetArrayFromImage(sitk.ReadImage(str(tmp_path / "live.seq.nrrd")))
    assert [bytes(v.data) for v in series[0].volumes] == [saved[..., n].tobytes() for n in range(6)]
    assert graph.interrupt(rig) == 0, graph.log
    result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "rebuilt.seq.nrrd")
    assert_same_volume(tmp_path / "live.seq.nrrd", tmp_path / "rebuilt.seq.nrrd")


def test_with_a_wrong_port_the_ungated_volume_is_still_delivered(tmp_path):
    port = tmp_path / "no such port"
    settings = ("plugin=contec", f"contec.port={port}")
    flags = [word for setting in settings for word in ("--set", f"pulse_oximeter.{setting}")]
    flags += ["--set", "ecg.plugin=", "--set", "simulated.pass_s=2", "--json"]
    done = ultrasound("demo", "carotid", "-o", tmp_path, *SMALL, *flags)
    assert done.returncode == 0 and str(port) in done.stderr, done.stderr
    live = json.loads(done.stdout)
    assert "only the ungated volume" in live["note"] and "pulse" in live["note"]
    assert live["series"] is None and sitk.ReadImage(live["output"]).GetDimension() == 3
