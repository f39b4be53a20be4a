from dataclasses import replace

import numpy as np
import pytest

from ultrasound_nodes import ImageInfo, Pose
from ultrasound_nodes.compounding.live.collector import SweepCollector
from ultrasound_nodes.compounding.live.frame_parts import sweep_of
from ultrasound_nodes.compounding.live.store import SweepStore
from ultrasound_nodes.core.calibration import FramePose
from ultrasound_nodes.core.sweep import missing_sequence_numbers

PERIOD_NS = 100_000_000


def collector_in(store):
    return SweepCollector(store, lambda *_: None, lambda _: None)


def feed(collector, numbers):
    pose = Pose((0, 0, 0), (0, 0, 0, 1))
    for number in numbers:
        stamp_ns = number * PERIOD_NS
        collector.add_info(ImageInfo(stamp_ns, (2, 3), sequence=number))
        collector.add_pixels(stamp_ns, np.full((2, 3), number, np.uint16))
        collector.add_pose(FramePose(stamp_ns, "Reference", "", pose, pose, (1, 1)))


@pytest.mark.parametrize(("cut", "kept"), [(0, [1, 2, 3]), (1, [1, 2]), (200, [1, 2])])
def test_a_sweep_is_resumed_from_a_journal_that_was_cut_short(tmp_path, cut, kept):
    first = collector_in(SweepStore("", tmp_path))
    first.start()
    feed(first, [1, 2, 3])
    [journal] = tmp_path.glob("*.journal")
    journal.write_bytes(journal.read_bytes()[: -cut or None])
    for numbers in ([6], [8, 9]):
        successor = collector_in(store := SweepStore("", tmp_path))
        successor.resume()
        feed(successor, numbers)
    stopped = successor.stop()
    [(_, frames)] = successor.take_finished()
    store.release(stopped.first_ns)
    sweep = sweep_of(frames)
    assert [pixels[0, 0] for pixels in sweep.read()] == [*kept, 6, 8, 9]
    assert len(sweep) + sweep.dropped["lost"] == 9 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("numbered", "missing"),
    [
        ({0: 5, 1: 6, 2: 7, 10: 0, 11: 1, 13: 3}, 8),
        ({0: 5, 1: 7, 2: 6, 3: 8}, 0),
        ({0: 0, 5: 0, 9: 0}, 0),
        ({0: 0, 1: 1, 2: 2**64 - 1, 3: 3}, 0),
    ],
    ids=["restarted", "swapped", "unnumbered", "absurd"],
)
def test_missing_images_are_counted_across_a_restart_of_their_source(numbered, missing):
    blank = ImageInfo(0, (2, 3))
    infos = [replace(blank, stamp_ns=t * PERIOD_NS, sequence=n) for t, n in numbered.items()]
    assert missing_sequence_numbers(infos) == missing
