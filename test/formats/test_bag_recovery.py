import contextlib
import os
import shutil
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag2
from support.commands import ultrasound
from support.stored_bags import (
    STORAGES,
    TOPICS,
    read_by_rosbags,
    read_stored,
    snapshot,
    some_messages,
    write_stored,
)

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bag import BagReader, BagWriter
from ultrasound_nodes.formats.bags import mcap_records as mcap
from ultrasound_nodes.formats.bags.recording import Recording
from ultrasound_nodes.formats.bags.types import known_types
from ultrasound_nodes.offline.convert.recover import recover_bag

MESSAGES = some_messages()


@pytest.fixture(scope="module", params=STORAGES)
def stored(request, tmp_path_factory):
    return write_stored(tmp_path_factory.mktemp("whole") / "bag", request.param, MESSAGES)


def read_changed(stored, data):
    """Each under a new name, so that nothing known of an earlier one serves."""
    file = stored.parent.with_name(os.urandom(6).hex() + stored.suffix)
    file.write_bytes(data)
    try:
        return read_stored(file)
    finally:
        assert file.read_bytes() == data
        file.unlink()


def test_a_closed_bag_is_standard(stored):
    assert read_by_rosbags(stored.parent) == read_by_rosbags(stored) == MESSAGES
    assert read_stored(stored.parent) == (MESSAGES, [])


@given(share=st.integers(150, 980), odd=st.integers(0, 400), zeros=st.booleans())
def test_a_cut_costs_only_what_lies_at_it_or_beyond(stored, share, odd, zeros):
    data = stored.read_bytes()
    end = len(data) * share // 1000 - odd
    found, notes = read_changed(stored, data[:end] + bytes((len(data) - end) * zeros))
    assert found == [message for message in MESSAGES if message in found]
    # SQLite keeps an image's start in a page with the next few poses, which may come after it.
    before = sum(0 <= data.find(message[2][-60:]) <= end - 60 for message in MESSAGES)
    assert len(found) >= before - (2 if stored.suffix == ".db3" else 0)
    assert "is not whole" in notes[0]


@given(st.lists(st.tuples(st.integers(0, 2**20), st.binary(min_size=1, max_size=9)), max_size=20))
def test_any_damage_gives_messages_or_a_plain_refusal(stored, changes):
    data = bytearray(stored.read_bytes())
    for place, junk in changes:
        # Structure is densest at both ends.
        at = (place % 9000 if place % 3 else place) * (-1) ** place % (len(data) - 9)
        data[at : at + len(junk)] = junk
    with contextlib.suppress(FormatError):
        assert len(read_changed(stored, bytes(data))[0]) <= len(MESSAGES)


def test_a_hole_costs_only_its_part(stored):
    data = bytearray(stored.read_bytes())
    at = data.find(MESSAGES[100][2][9000:9020]) // 4096 * 4096
    data[at : at + 4096] = bytes(4096)
    found, notes = read_changed(stored, bytes(data))
    assert notes and MESSAGES[100] not in found
    assert [m for m in found if m not in MESSAGES[100:120]] == MESSAGES[:100] + MESSAGES[120:]


def test_late_topics_do_not_take_the_earlier_ones_with_them_in_a_cut(tmp_path):
    writer = BagWriter(tmp_path / "bag", "sqlite3")
    writer.prepare(topics.RECORDED)
    writer.append(MESSAGES)
    size = (file := tmp_path / "bag/bag.db3").stat().st_size
    writer.append([(topic, 5000, b"late") for topic in topics.RECORDED if topic not in TOPICS])
    writer.close()
    os.truncate(file, size)
    assert read_stored(file.parent)[0][:190] == MESSAGES[:190]


def test_a_file_without_a_whole_message_is_refused(stored):
    for data in (b"", stored.read_bytes()[:60], b"something else" * 20):
        with pytest.raises(FormatError, match="cut short or damaged"):
            read_changed(stored, data)


@pytest.mark.parametrize("storage", STORAGES)
def test_restarts_add_files_and_recovery_makes_one_standard_bag(tmp_path, storage):
    bag, parts = tmp_path / "scan_7", [some_messages(30, 1000 * n) for n in range(1, 4)]
    write_stored(bag, storage, parts[0], close=False)
    with pytest.raises(FormatError, match="never overwritten"):
        BagWriter(bag, storage)
    first = snapshot(bag)
    # As after a kill in the moment that the file was made.
    write_stored(bag, storage, [], close=False, resume=True).write_bytes(b"")
    write_stored(bag, storage, parts[1], resume=True)
    write_stored(bag, storage, parts[2], close=False, resume=True)
    before, everything = snapshot(bag), [message for part in parts for message in part]
    assert len(before) == 4 and first.items() <= before.items()
    assert read_stored(shutil.copytree(bag, tmp_path / "renamed"))[0] == everything
    assert recover_bag(bag, tmp_path / "new", storage, lambda _: int) == 90
    assert read_by_rosbags(tmp_path / "new") == everything
    assert snapshot(bag) == before


def test_another_recorders_compressed_file_without_index_is_recovered(tmp_path):
    messages = some_messages(1500)
    writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP)
    writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        links = {
            t: writer.add_connection(f"/{t.name}", t.type, typestore=known_types()) for t in TOPICS
        }
        own = writer.add_connection("/own", "lab/msg/Own", msgdef="int8 a", rihs01="RIHS01_0")
        for topic, time_ns, data in messages:
            writer.write(links[topic], time_ns, data)
            if time_ns == 2100:
                writer.write(own, time_ns, b"\0\1\0\0\7")
    os.truncate(file := tmp_path / "bag/bag.mcap", file.stat().st_size * 9 // 10)
    done = ultrasound("recover", tmp_path / "bag", "-o", tmp_path / "new")
    assert done.returncode == 0 and done.stderr.count("is not whole") == 1, done.stderr
    found, notes = read_stored(tmp_path / "new")
    assert (found, notes) == (messages[: len(found)], []) and len(found) > 1250
    with rosbag2.Reader(tmp_path / "new") as reader:
        assert (reader.topics["/own"].msgcount, reader.topics["/own"].msgdef.data) == (1, "int8 a")


def test_messages_outside_chunks_are_read_in_the_order_of_their_times(tmp_path):
    poses = [message for message in MESSAGES if message[0] == topics.POSE]
    records = [
        mcap.record(mcap.HEADER, mcap.strings("ros2", "")),
        mcap.record(mcap.SCHEMA, b"\1\0", mcap.strings(topics.POSE.type, "ros2msg", "")),
        mcap.record(mcap.CHANNEL, b"\1\0\1\0", mcap.strings("/tracker/pose", "cdr", "")),
        *(mcap.record(5, mcap.MESSAGE_HEAD.pack(1, 0, t, t), data) for _, t, data in poses[::-1]),
    ]
    (tmp_path / "plain.mcap").write_bytes(mcap.MAGIC + b"".join(records)[:-5])
    assert read_stored(tmp_path / "plain.mcap")[0] == poses[1:]


def test_a_stalled_disk_holds_up_nothing_and_every_loss_is_counted(tmp_path):
    released = threading.Event()

    class Stalled(BagWriter):
        def append(self, messages):
            released.wait()
            super().append(messages)

    recording = Recording(Stalled(tmp_path / "bag"), most_waiting_bytes=200_000)
    for message in MESSAGES:
        recording.add(*message)
    assert recording.waiting_bytes < 250_000 and "too slow" in recording.failure
    released.set()
    recording.close()
    with BagReader(tmp_path / "bag") as bag:
        assert bag.count(topics.POSE) == 180
        assert 0 < recording.lost[topics.IMAGE] == 20 - bag.count(topics.IMAGE)
