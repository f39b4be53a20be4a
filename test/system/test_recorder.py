"""The recorder's process, killed, restarted, and out of space."""

import contextlib
import itertools
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.stored_bags import STORAGES, on_small_disk, snapshot

from ultrasound_nodes import Rig, load_sweep
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.core.images import Image, ImageInfo
from ultrasound_nodes.core.poses import Pose, TrackedPose
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader

SENT = (topics.POSE, topics.IMAGE_INFO, topics.IMAGE)
CALIBRATED = Rig().updated({"image_to_probe": np.eye(4)})


def scanner(graph, side, namespace=""):
    """Gives a function that sends the frames of these numbers."""
    pose, info, image = (graph.publisher(replace(t, name=namespace + t.name)) for t in SENT)

    def send(numbers):
        for n in numbers:
            stamp_ns = 10**9 + n * 10**7
            described = ImageInfo(stamp_ns, (side, side), sequence=n)
            pose(messages.encode_tracked_pose(TrackedPose(stamp_ns, Pose((0, 0, n), (0, 0, 0, 1)))))
            info(messages.encode_image_info(described))
            image(messages.encode_image(Image(described, np.full((side, side), 9, np.uint8))))

    return send


def holds(bag, count):
    time.sleep(0.1)
    with contextlib.suppress(FormatError, OSError), BagReader(bag) as reader:
        return min(map(reader.count, SENT)) >= count


@pytest.mark.parametrize("storage", STORAGES)
def test_a_killed_recorder_loses_only_the_gap(graph, tmp_path, monkeypatch, storage):
    bag = tmp_path / "bag"
    recorder = graph.start_node("recorder", bag=bag, storage=storage)
    # Far too little to fill a chunk, so only the passing of time gets it written.
    scanner(graph, 8)(range(10))
    graph.wait_until(lambda: holds(bag, 10))
    recorder.kill()
    recorder.wait()
    assert len(load_sweep(bag, rig=CALIBRATED)) == 10

    first = snapshot(bag)
    monkeypatch.setenv("ULTRASOUND_RESTARTS", "1")
    # In another namespace, since DDS goes on listing the dead one for a while.
    graph.namespace += "/again"
    recorder = graph.start_node("recorder", bag=bag, storage=storage)
    scanner(graph, 8, "again/")(range(15, 20))
    graph.wait_until(lambda: holds(bag, 15))
    assert graph.interrupt(recorder) == 0, graph.log
    sweep = load_sweep(bag, rig=CALIBRATED)
    assert (len(sweep), sweep.dropped) == (15, {"lost": 5})
    assert first.items() < snapshot(bag).items()


@pytest.mark.parametrize("storage", STORAGES)
def test_a_full_disk_is_loud_and_recording_resumes(graph, tmp_path, storage):
    disk, diagnostics = tmp_path / "disk", graph.collect(topics.DIAGNOSTICS)
    script = 'trap : INT; head -c 3000000 /dev/zero >$0/other; "$@"; s=$?; cp -r $0/bag .; exit $s'
    node = [sys.executable, "-m", "ultrasound_nodes.nodes.recorder", "--ros-args"]
    node += [
        "-r",
        f"__ns:={graph.namespace}",
        "-p",
        f"bag:={disk}/bag",
        "-p",
        f"storage:={storage}",
    ]
    recorder = graph.start(on_small_disk(disk, "4M", script, *node))
    send, numbers = scanner(graph, 256), itertools.count()

    def wait_for_status(text="", **figures):
        def is_shown():
            status = diagnostics[-1].status[0]
            values = {each.key: each.value for each in status.values}
            return text in status.message and figures.items() <= values.items()

        graph.wait_until(lambda: diagnostics and is_shown())

    def send_and_wait(count, text):
        send(batch := list(itertools.islice(numbers, count)))
        wait_for_status(text, **{"us/image_raw messages": str(batch[-1] + 1), "waiting_mb": "0"})
        return batch[-1] + 1

    send_and_wait(10, "is full in")
    send_and_wait(20, "No space left on device")
    Path(f"/proc/{recorder.pid}/root{disk}/other").unlink()
    sent = send_and_wait(5, "goes on, but is incomplete")
    assert graph.interrupt(recorder) == 2

    sweep = load_sweep(tmp_path / "bag", rig=CALIBRATED)
    with BagReader(tmp_path / "bag") as bag:
        missing = sent - bag.count(topics.IMAGE)
        assert not bag.notes and 0 < missing <= 20
    assert len(sweep) + sum(sweep.dropped.values()) == sent and sweep.dropped["lost"] >= missing
    assert f"{missing} of them images" in graph.log.partition("Error: ")[2]
