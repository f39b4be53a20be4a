import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ultrasound_nodes import ImageInfo, Pose
from ultrasound_nodes.compounding.live.collector import SweepCollector
from ultrasound_nodes.compounding.live.frame_parts import sweep_of
from ultrasound_nodes.compounding.live.store import SweepStore
from ultrasound_nodes.core.boundaries import Boundaries
from ultrasound_nodes.core.calibration import FramePose


def messages(stamp, shape=(2, 3)):
    pose = Pose((0, 0, stamp), (0, 0, 0, 1))
    return [
        ("add_pixels", stamp, np.full(shape, stamp % 256, np.uint8)),
        ("add_info", ImageInfo(stamp, (2, 3), sequence=stamp)),
        ("add_pose", FramePose(stamp, "Reference", "", pose, pose, (1, 1))),
    ]


def feed(collector, events):
    for name, *arguments in events:
        getattr(collector, name)(*arguments)
    return collector


def frames(stamps):
    return [event for stamp in stamps for event in messages(stamp)]


def new_collector():
    return SweepCollector(SweepStore(""), lambda *_: None, lambda _: None)


def contents(finished):
    return [[int(pixels[0, 0]) for pixels in sweep_of(parts).read()] for _, parts in finished]


BOUNDARIES = [("follow", Boundaries(*stamps)) for stamps in [(2,), (2, 4), (5,), (5, 7)]]


@given(st.permutations(frames(range(10)) + BOUNDARIES))
def test_sweeps_depend_on_stamps_not_on_arrival(events):
    assert contents(feed(new_collector(), events).take_finished()) == [[2, 3, 4], [5, 6, 7]]


def test_a_sweep_starts_with_the_next_image_and_waits_for_its_last_pose():
    *early, last_pose = frames([3, 4])
    collector = feed(new_collector(), [*frames([1, 2]), ("start",), *early, ("stop",)])
    assert collector.take_finished() == []
    assert contents(feed(collector, [last_pose, *frames([5])]).take_finished()) == [[3, 4]]


def test_every_missing_or_unusable_frame_is_counted():
    events = [
        ("start",),
        *frames([1]),
        *messages(3)[1:],
        *messages(4)[:2],
        *messages(5, shape=(9, 9)),
        *frames([6, 6]),
        ("stop",),
    ]
    [(_, parts)] = feed(new_collector(), events).take_finished()
    sweep = sweep_of(parts)
    assert (len(sweep), sweep.dropped) == (2, {"lost": 3, "invalid_image": 1, "duplicate_stamp": 1})


def test_a_discarded_sweep_leaves_nothing_in_the_next():
    events = [("start",), *frames([1, 2]), ("follow", Boundaries(1, 2, discarded=True))]
    events += [("start",), *frames(range(3, 400)), ("stop",)]
    assert contents(feed(new_collector(), events).take_finished()) == [
        [stamp % 256 for stamp in range(3, 400)]
    ]


def test_a_sweep_can_start_after_the_clock_steps_back():
    info = ("add_info", ImageInfo(10**12, (2, 3)))
    events = [("add_pixels", 10**12, "invalid_image"), info, ("start",), *frames([1, 2]), ("stop",)]
    assert contents(feed(new_collector(), events).take_finished()) == [[1, 2]]


def test_frames_that_came_after_a_long_sweep_outlast_its_end():
    collector = SweepCollector(SweepStore(""), lambda *_: None, lambda _: None, recent_frames=4)

    def add(stamps):
        for stamp_ns in stamps:
            collector.add_info(ImageInfo(stamp_ns, (2, 2), sequence=stamp_ns))

    collector.follow(Boundaries(0, 9))
    add(range(13))
    assert len(collector.take_finished(give_up=True)) == 1
    collector.follow(Boundaries(10, 12))
    ((_, frames),) = collector.take_finished(give_up=True)
    assert [frame.info.stamp_ns for frame in frames] == [10, 11, 12]
    add(range(13, 30))
