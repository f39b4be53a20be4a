import itertools
import os
import threading
import time
import tty
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from support.serial_devices import nonin, wave

from ultrasound_nodes.formats import topics


@contextmanager
def device(frame, rate_hz):
    """A port that gives five frames at a time."""
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    done, start = threading.Event(), time.monotonic()

    def send():
        for first in itertools.count(0, 5):
            if done.wait(max(start + first / rate_hz - time.monotonic(), 0)):
                return
            with suppress(BlockingIOError):
                os.write(far, b"".join(map(frame, range(first, first + 5))))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


def test_the_oximeter_node_publishes_a_serial_devices_samples(graph):
    blocks = graph.collect(topics.PULSE)
    with device(nonin, 75) as port:
        node = graph.start_node("pulse_oximeter", plugin="nonin", **{"nonin.port": port})
        graph.wait_until(lambda: sum(len(block.samples) for block in blocks) > 200)
        assert graph.interrupt(node) == 0, graph.log
    samples = np.concatenate([np.array(b.samples)[np.array(b.validity) == 0] for b in blocks])
    assert np.isin(samples, [wave(n) for n in range(160)]).all()
    assert np.mean(abs(np.diff(samples)) == 1) > 0.95


def test_a_wrong_baud_rate_is_named_and_the_node_stays(graph):
    random = np.random.default_rng(0)
    with device(lambda _: random.bytes(5), 75) as port:
        settings = {"nonin.port": port, "nonin.timeout_s": 1.0}
        node = graph.start_node("pulse_oximeter", plugin="nonin", **settings)
        graph.wait_until(lambda: "baud" in graph.log, timeout_s=60)
        assert node.poll() is None and graph.interrupt(node) == 0, graph.log


def test_the_ecg_node_plays_a_wfdb_record(graph, data):
    blocks = graph.collect(topics.ECG)
    graph.start_node("ecg", plugin="wfdb", **{"wfdb.file": data / "mitdb" / "100.hea"})
    graph.wait_until(lambda: len(blocks) > 5)
    assert blocks[0].sample_rate == pytest.approx(360)
    assert blocks[1].first_sample == blocks[0].first_sample + len(blocks[0].samples)
