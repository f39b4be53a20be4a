"""Small bags of known messages, and ways to damage them."""

import random
import shutil
import subprocess

import pytest
from rosbags import rosbag2

from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bag import BagReader, BagWriter

STORAGES = ("mcap", "sqlite3")
TOPICS = (topics.POSE, topics.IMAGE)


def some_messages(count=200, first_ns=1000):
    """Every tenth is large. No byte is zero, so that a zeroed one shows."""
    source = random.Random(first_ns)
    return [
        (topic, first_ns + n, b"\0\1" + source.randbytes(size).replace(b"\0", b"\1"))
        for n in range(count)
        for topic, size in [(topics.POSE, 70) if n % 10 else (topics.IMAGE, 20_000)]
    ]


def write_stored(path, storage, messages, *, close=True, resume=False):
    """In batches of 20, as a recorder would. Gives the last file."""
    writer = BagWriter(path, storage, resume=resume)
    for start in range(0, len(messages), 20):
        writer.append(messages[start : start + 20])
    if close:
        writer.close()
    return max(path.glob(f"{path.name}*"))


def read_stored(path):
    with BagReader(path) as bag:
        return list(bag.raw(TOPICS)), bag.notes


def read_by_rosbags(path):
    by_name = {f"/{topic.name}": topic for topic in TOPICS}
    with rosbag2.Reader(path) as reader:
        found = [(by_name[c.topic], time_ns, data) for c, time_ns, data in reader.messages()]
        assert reader.message_count == len(found)
    return found


def snapshot(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def on_small_disk(folder, size, script, *arguments):
    """A command that runs a shell script with a tmpfs of its own at `folder`, which is its $0."""
    folder.mkdir()
    mount = f'mount -t tmpfs -o size={size} tmpfs "$0" || exit; '
    shell = ["unshare", "-rm", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*shell, mount, folder]).returncode:
        pytest.skip("this system allows no private mounts")
    return [*shell, mount + script, folder, *arguments]
