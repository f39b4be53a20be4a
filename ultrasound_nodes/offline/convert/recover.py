"""A bag that was never closed, or is damaged, as a new and standard one."""

from pathlib import Path

from ...core.errors import FormatError
from ...formats.atomic import put_in_place
from ...formats.bag import BagReader, BagWriter, require_new
from ...formats.bags.types import as_we_write
from .staging import Progress, staged


def recover_bag(path: Path, output: Path, storage: str, progress: Progress) -> int:
    """Copy every whole message of every topic, and give their number."""
    require_new(output)
    with BagReader(path) as bag, staged(output) as folder:
        if bag.is_ros1:
            raise FormatError(f"{path} is a ROS 1 bag. Use rosbag reindex, or rosbags-convert.")
        step, copied = progress(sum(count for _, count in bag.channels())), 0
        writer = BagWriter(folder, storage)
        for message in bag.labelled({each: as_we_write(each) for each, _ in bag.channels()}):
            writer.write(*message)
            copied += 1
            step()
        writer.close()
        if bag.notes and not copied:
            raise FormatError(f"{path} is damaged, and no message is whole. Copy it again.")
        require_new(output)
        put_in_place(folder, output)
    return copied
