"""rosbag2 recordings, MCAP or SQLite. ROS 1 bags are read too."""

from .bags.folder import BAG_VERSION, is_our_bag
from .bags.reader import BagReader
from .bags.types import serialize
from .bags.writer import STORAGES, BagWriter, require_new

__all__ = [
    "BAG_VERSION",
    "STORAGES",
    "BagReader",
    "BagWriter",
    "is_our_bag",
    "require_new",
    "serialize",
]
