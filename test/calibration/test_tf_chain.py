import math

import pytest

from ultrasound_nodes.calibration.pose_track import PoseTrack
from ultrasound_nodes.calibration.tf_chain import TfChain
from ultrasound_nodes.core.transforms import PoseReader, Transform

MS = 1_000_000


def link(parent, child, time_ms, x_mm=0.0, w=1.0):
    return Transform(parent, child, round(time_ms * MS), (x_mm / 1000, 0, 0, 0, 0, 0, w))


def poses_of(transforms, chain=None):
    chain = chain or new_chain()
    return [pose for transform in transforms for pose in chain.add([transform])]


def new_chain(max_gap_s=0.0):
    return TfChain("probe", "patient", PoseReader("tf", "m", 10), max_gap_s)


def arm(times_ms):
    return [link("world", "probe", t, t % 1000) for t in times_ms]


def patient(times_ms):
    return [link("world", "patient", t, t % 1000 / 4) for t in times_ms]


def by_stamp(transforms):
    return sorted(transforms, key=lambda transform: transform.stamp_ns)


def test_the_order_between_links_changes_nothing():
    fast, slow = arm(range(0, 900, 2)), patient([*range(5, 300, 20), *range(505, 900, 20)])
    orders = (fast + slow, slow + fast, by_stamp(fast + slow))
    first, *others = (repr(poses_of(order)) for order in orders)
    assert others == [first, first]
    track = PoseTrack(poses_of(fast + slow), max_gap_s=5)
    assert track.at(101 * MS).position_mm[0] == pytest.approx(75.75)
    assert {track.at(t * MS) for t in range(286, 505)} == {"invalid_pose"}


@pytest.mark.parametrize("w", [math.nan, 0.0])
def test_one_bad_sample_is_not_bridged_even_right_after_a_good_one(w):
    bad = link("world", "probe", 50.1, w=w)
    track = PoseTrack(poses_of(by_stamp([*arm(range(0, 99, 10)), bad, *patient([0, 40, 80])])))
    assert track.at(55 * MS) == "invalid_pose" and track.at(65 * MS).valid


def test_a_slow_link_needs_a_longer_gap():
    sent = by_stamp(arm(range(0, 3000, 10)) + patient(range(0, 3001, 500)))
    assert PoseTrack(poses_of(sent)).at(1250 * MS) == "invalid_pose"
    assert PoseTrack(poses_of(sent, new_chain(0.6))).at(1250 * MS).valid


def test_a_link_that_stays_away_is_named_and_may_come_back():
    chain = new_chain()
    poses = poses_of(patient([0, 20]) + arm(range(0, 60_000, 20)), chain)
    assert [pose.pose.valid for pose in poses] == [True, True, False]
    assert "world -> patient is 60.0 s behind" in chain.problem()
    back = poses_of(by_stamp(patient([60_000, 60_020]) + arm([60_000, 60_020])), chain)
    assert [pose.stamp_ns // MS for pose in back if pose.pose.valid] == [60_000, 60_020]


def test_poses_go_on_after_a_clock_reset_a_wild_stamp_or_a_new_parent():
    def both(start_ms):
        times_ms = range(start_ms, start_ms + 100, 10)
        return by_stamp(arm(times_ms) + patient(times_ms))

    assert poses_of(both(5000) + both(0))[-1].stamp_ns == 90 * MS
    assert poses_of(both(0) + arm([1e9]) + both(100))[-1].stamp_ns == 190 * MS
    moved = [link("patient", "probe", t, 7) for t in (200, 210)]
    assert poses_of(both(0) + moved)[-1].pose.position_mm == (7, 0, 0)


def test_a_broken_chain_or_a_loop_is_named():
    chain = new_chain()
    loop = [link("a", "probe", 0), link("probe", "a", 0), link("camera", "patient", 0)]
    assert poses_of(loop, chain) == []
    assert "root is 'camera'. Frames seen: a, camera, patient, probe." in chain.problem()
