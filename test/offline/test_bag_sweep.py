import numpy as np
import pytest

from ultrasound_nodes import Rig, UltrasoundError, load_sweep, reconstruct
from ultrasound_nodes.core.boundaries import Boundaries
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader, BagWriter, serialize
from ultrasound_nodes.offline.bag_sweep import BagIndex
from ultrasound_nodes.offline.convert.recover import recover_bag
from ultrasound_nodes.offline.simulated_scan import write_simulated_bag
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

SIMULATED = SimulatedRig(
    SimulationSettings(image_size=(32, 32), pass_s=0.8, length_mm=5, lag_s=0.1)
)
SETTINGS = {"tracker_lag_s": 0.1, "spacing_mm": 0.7, "mode": "maximum"}
STAMPS = [SIMULATED.image_sampling.stamp_ns(n) for n in range(20)]


def write(path, storage="mcap"):
    rig = Rig().updated(SETTINGS | {"storage": storage})
    write_simulated_bag(SIMULATED, map(SIMULATED.image, range(20)), path, rig)
    return path


def edited(folder, edit, namespace=""):
    with BagReader(write(folder / "original")) as bag:
        stored = [(topic, data) for topic, _, data in bag.raw(topics.RECORDED)]
    writer = BagWriter(folder / "edited")
    for time_ns, (topic, data) in enumerate(edit(stored)):
        writer.write(topics.Topic(namespace + topic.name, topic.type), time_ns, data)
    writer.close()
    return folder / "edited"


def without(*unwanted):
    return lambda stored: [entry for entry in stored if entry[0] not in unwanted]


@pytest.mark.parametrize(("storage", "suffix"), [("mcap", ".mcap"), ("sqlite3", ".db3")])
def test_a_bag_brings_its_settings_and_flags_override_them(tmp_path, storage, suffix):
    bag = write(tmp_path / "bag", storage)
    volume = reconstruct(bag)
    assert (volume.frames_used, volume.grid.spacing_mm) == (20, (0.7,) * 3)
    np.testing.assert_array_equal(reconstruct(bag / f"bag{suffix}").voxels, volume.voxels)
    assert reconstruct(bag, rig=Rig().updated({"spacing_mm": 1})).grid.spacing_mm == (1.0,) * 3


@pytest.mark.parametrize(
    "edit", [reversed, without(topics.SETTINGS), without(topics.SWEEP), without(topics.IMAGE_INFO)]
)
def test_order_namespace_and_optional_topics_change_nothing(tmp_path, edit):
    bag = edited(tmp_path, edit, namespace="left/")
    rig = Rig().updated({"spacing_mm": 0.7, "mode": "latest"})
    expected = reconstruct(tmp_path / "original", rig=rig)
    np.testing.assert_array_equal(reconstruct(bag, rig=rig).voxels, expected.voxels)


def test_a_lost_image_is_counted(tmp_path):
    def lose_one(stored):
        images = [entry for entry in stored if entry[0] == topics.IMAGE]
        return [entry for entry in stored if entry is not images[7]]

    assert load_sweep(edited(tmp_path, lose_one)).dropped == {"lost": 1}


def test_sweeps_are_chosen_by_number_and_discarded_ones_do_not_count(tmp_path):
    marks = [
        Boundaries(STAMPS[0], STAMPS[2]),
        Boundaries(STAMPS[5], STAMPS[6], discarded=True),
        Boundaries(STAMPS[10]),
    ]
    extra = [
        (topics.SWEEP, serialize(topics.SWEEP, messages.encode_boundaries(m, 0))) for m in marks
    ]
    bag = edited(tmp_path, lambda stored: without(topics.SWEEP)(stored) + extra)
    assert [len(load_sweep(bag, sweeps=chosen)) for chosen in ((), (1,), (1, 2))] == [10, 3, 13]
    with pytest.raises(UltrasoundError, match="holds 2 sweeps"):
        load_sweep(bag, sweeps=[3])


@pytest.mark.parametrize(
    ("missing", "message"),
    [((topics.POSE,), "no poses"), ((topics.SETTINGS, topics.CALIBRATION), "no probe calibration")],
)
def test_what_a_bag_lacks_is_named(tmp_path, missing, message):
    with pytest.raises(UltrasoundError, match=message):
        load_sweep(edited(tmp_path, without(*missing)))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_cut_short_gives_its_whole_frames(tmp_path, storage):
    file = next(write(tmp_path / "bag", storage).glob("bag.*"))
    file.write_bytes(file.read_bytes()[:-20_000])
    assert 5 <= reconstruct(tmp_path / "bag").frames_used < 20


def test_a_sweep_that_never_stopped_ends_before_the_next(tmp_path):
    marks = [messages.encode_boundaries(Boundaries(STAMPS[n]), 0) for n in (0, 12)]
    extra = [(topics.SWEEP, serialize(topics.SWEEP, mark)) for mark in marks]
    bag = edited(tmp_path, lambda stored: without(topics.SWEEP)(stored) + extra)
    assert [len(load_sweep(bag, sweeps=[number])) for number in (1, 2)] == [12, 8]


def test_a_bag_holds_defaults_too_so_that_later_ones_cannot_change_it(tmp_path):
    recorded = BagIndex(write(tmp_path / "bag")).rig().values("compounding")
    assert {"method", "fill", "keep_every", "auto.smoothing"} <= recorded.keys()


def test_a_bag_whose_only_chunk_is_damaged_is_refused(tmp_path):
    file = write(tmp_path / "bag") / "bag.mcap"
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)
    with pytest.raises(UltrasoundError, match="none of its images is whole"):
        load_sweep(tmp_path / "bag")
    with pytest.raises(UltrasoundError, match="no message is whole"):
        recover_bag(tmp_path / "bag", tmp_path / "copy", "mcap", lambda count: int)
    assert not (tmp_path / "copy").exists()


def test_frames_of_a_discarded_sweep_are_not_used_without_a_word(tmp_path):
    mark = messages.encode_boundaries(Boundaries(STAMPS[0], STAMPS[5], discarded=True), 0)
    bag = edited(tmp_path, lambda stored: [*stored, (topics.SWEEP, serialize(topics.SWEEP, mark))])
    assert "was discarded" in BagIndex(bag).notes[0]
    assert not BagIndex(tmp_path / "original").notes
