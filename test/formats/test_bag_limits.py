import contextlib
import json
import os
import sqlite3
import struct
import subprocess
import sys

import lz4.frame
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag1
from support.stored_bags import read_stored, some_messages, write_stored

from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bags import mcap_records as mcap
from ultrasound_nodes.formats.bags.limits import LimitError, plain_yaml, zstd
from ultrasound_nodes.formats.bags.storage import DamageError
from ultrasound_nodes.formats.bags.types import known_types

# 272 MB of zeros, which take seconds to compress.
BZ2_BOMB = bytes.fromhex(
    "425a68393141592653590e09e2df015f8e4000c0000008200030804d4642a025a90a80973141592653590e09e2df"
    "015f8e4000c0000008200030804d4642a025a90a80973141592653590e09e2df015f8e4000c0000008200030804d"
    "4642a025a90a80973141592653590e09e2df015f8e4000c0000008200030804d4642a025a90a8097314159265359"
    "0e09e2df015f8e4000c0000008200030804d4642a025a90a80973141592653590e09e2df015f8e4000c000000820"
    "0030804d4642a025a90a809731415926535944ece032004b31c000c0020008200030cc0529a6a14523608a291e2e"
    "e48a70a121669af3b4"
)
# One process tries them all, with room for half of one bomb.
READ_UNDER_A_CAP = """
import json, resource, sys, time
from pathlib import Path
import psutil
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats import bag, topics
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
for path in map(Path, sys.argv[1:]):
    began, said = time.process_time(), "read"
    try:
        with bag.BagReader(path) as reader:
            for _ in reader.messages([topics.IMAGE]):
                pass
    except FormatError as error:
        said = str(error)
    print(json.dumps([said, time.process_time() - began]))
"""


def zstd_bomb():
    """A frame of 4 GB of zeros, written as run-length blocks."""
    block = struct.pack("<I", 2**17 << 3 | 2)[:3] + b"\0"
    return b"\x28\xb5\x2f\xfd\x00\x38" + block * 2**15 + b"\1\0\0"


def lz4_bomb():
    """A frame of 1 GB, as one block many times."""
    options = {"block_size": lz4.frame.BLOCKSIZE_MAX4MB, "block_linked": False, "store_size": False}
    frame = lz4.frame.compress(bytes(2**22), **options)
    return frame[:7] + frame[7:-4] * 256 + frame[-4:]


def chunk_file(path, codec, data, claimed, copies=1):
    sizes = struct.pack("<QQQI", 0, 0, claimed, 0)
    chunk = mcap.record(mcap.CHUNK, sizes, mcap.strings(codec), struct.pack("<Q", len(data)), data)
    path.write_bytes(mcap.MAGIC + mcap.record(1, mcap.strings("ros2", "")) + chunk * copies)
    return path


def ros1_file(path, codec, compress):
    writer = rosbag1.Writer(path)
    writer.set_compression(writer.CompressionFormat[codec])
    writer.compressor = compress
    with writer:
        link = writer.add_connection("/us/image_raw", topics.IMAGE.type, typestore=known_types())
        writer.write(link, 1, bytes(40))
    return path


def with_metadata(path, change):
    write_stored(path, "mcap", some_messages(1))
    (path / "metadata.yaml").write_text(change((path / "metadata.yaml").read_text()))
    return path


def with_image(path, storage, data):
    return write_stored(path, storage, [(topics.IMAGE, 1, data)]).parent


def hostile_bags(folder):
    zeros, lz4_zeros = zstd_bomb(), lz4_bomb()
    yield chunk_file(folder / "claim.mcap", "", b"x", 2**60), "larger than 256 MB"
    yield chunk_file(folder / "zstd.mcap", "zstd", zeros, 1000), "more than the 1000 bytes"
    yield chunk_file(folder / "lz4.mcap", "lz4", lz4_zeros, 1000), "more than the 1000 bytes"
    small = zstd.compress(bytes(2**24))
    yield chunk_file(folder / "many.mcap", "zstd", small, 2**24, 200), "1000 times its size"
    empty = zstd.compress(mcap.record(99) * 2**20)
    yield chunk_file(folder / "records.mcap", "zstd", empty, 9 * 2**20), "records or more"
    (folder / "record.mcap").write_bytes(mcap.MAGIC + mcap.FRAME.pack(5, 2**62) + b"x" * 99)
    yield folder / "record.mcap", "no message is whole"
    (folder / "file.mcap.zstd").write_bytes(zeros)
    yield folder / "file.mcap.zstd", "1000 times its size"
    yield with_image(folder / "message", "sqlite3", zeros), "larger than 256 MB"
    yield ros1_file(folder / "lz4.bag", "LZ4", lambda _: lz4_zeros), "larger than 256 MB"
    yield ros1_file(folder / "bz2.bag", "BZ2", lambda _: BZ2_BOMB), "larger than 256 MB"

    image = b"\0\1\0\0" + struct.pack("<iII4sIII4sII", 0, 0, 1, b"", 9, 9, 1, b"", 9, 2**32 - 1)
    yield with_image(folder / "array", "mcap", image), "Invalid sequence length"
    view = with_image(folder / "view", "sqlite3", image)
    with contextlib.closing(sqlite3.connect(view / "view.db3")) as database:
        database.executescript(
            "DROP TABLE messages; CREATE VIEW messages AS WITH RECURSIVE r(id) AS (SELECT 1 UNION "
            "ALL SELECT id + 1 FROM r) SELECT id, 1 topic_id, id timestamp, '' data FROM r"
        )
    yield view, "lacks the tables"

    laughs = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    yield with_metadata(folder / "laughs", lambda s: f"a0: &a0 [x]\n{laughs}{s}"), "500000 values"
    yield with_metadata(folder / "deep", lambda _: "[" * 900), "20 levels"
    yield with_metadata(folder / "long", lambda s: s + "#" * 2**22), "larger than 4 MB"
    for name, other in (("up", "../zstd.mcap"), ("root", str(folder / "zstd.mcap"))):
        moved = with_metadata(folder / name, lambda s, n=name, o=other: s.replace(f"{n}.mcap", o))
        yield moved, "outside its folder"
    linked = with_metadata(folder / "link", lambda s: s.replace("link.mcap", "other.mcap"))
    (linked / "other.mcap").symlink_to(folder / "zstd.mcap")
    yield linked, "outside its folder"


def test_hostile_bags_are_refused_soon_and_under_a_memory_cap(tmp_path):
    bags = dict(hostile_bags(tmp_path))
    lines = subprocess.check_output(
        [sys.executable, "-c", READ_UNDER_A_CAP, *bags],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        timeout=200,
    ).splitlines()
    for (path, expected), (said, cpu_s) in zip(bags.items(), map(json.loads, lines), strict=True):
        assert expected in said and str(path) in said and cpu_s < 20, (path, said)
    assert not list(tmp_path.glob("ultrasound-*"))


@pytest.mark.parametrize("text", ["", "rosbag2_bagfile_information: [", "\0" * 500, "a: 1"])
def test_damaged_metadata_does_not_cost_the_recording(tmp_path, text):
    found, notes = read_stored(with_metadata(tmp_path / "bag", lambda _: text))
    assert found == some_messages(1) and "metadata.yaml is missing or damaged" in notes[0]


@given(st.lists(st.sampled_from([*"[]{},\n\0x", "&a ", "*a ", ": ", "- ", "<<: ", "!!int "])))
def test_any_yaml_gives_plain_values_or_a_refusal(pieces):
    with contextlib.suppress(DamageError, LimitError):
        assert isinstance(plain_yaml("".join(pieces).encode()), str | list | dict | None)
