"""A bag's folder: which files belong to it, and its metadata.yaml."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from ...core.errors import FormatError
from ..input_files import DATA_FOLDERS, may_reach
from ..kinds import is_storage_file
from .limits import MOST_YAML_BYTES, plain_yaml
from .storage import Channel, Contents, DamageError

METADATA = "metadata.yaml"
METADATA_VERSION = 8
METADATA_ROOT = "rosbag2_bagfile_information"
BAG_VERSION = 1
_VERSION_KEY = "ultrasound_nodes_bag_version"
_NEWEST_METADATA = 9


def _metadata_text(folder: Path) -> bytes:
    if not (folder / METADATA).is_file():
        return b""
    with (folder / METADATA).open("rb") as file:
        return file.read(MOST_YAML_BYTES + 1)


def is_our_bag(path: Path) -> bool:
    """Whether we wrote and closed it."""
    return _VERSION_KEY.encode() in _metadata_text(path)


def listed_files(folder: Path) -> list[Path]:
    """Those that metadata.yaml names; none if it is missing or damaged."""
    try:
        metadata = plain_yaml(_metadata_text(folder))[METADATA_ROOT]
        version, storage = int(metadata["version"]), metadata["storage_identifier"]
        names = [PurePosixPath(name) for name in metadata["relative_file_paths"]]
    except (DamageError, KeyError, TypeError, ValueError):
        return []
    if version > _NEWEST_METADATA or storage not in ("mcap", "sqlite3"):
        raise FormatError(
            f"{folder} is a bag of version {version} in {str(storage)[:20]} storage. Make it MCAP "
            f"or SQLite, of version {_NEWEST_METADATA} at most, with ros2 bag convert."
        )
    files = []
    for name in dict.fromkeys(names):
        # Old versions put the folder's name first.
        file = folder / name.name
        _require_inside(folder, file, is_inside=not name.is_absolute() and ".." not in name.parts)
        if not file.is_file():
            raise FormatError(
                f"{folder} is cut short or damaged: {file.name} is missing. Copy it again, or "
                f"move {METADATA} away to read the other files."
            )
        files.append(file)
    return files


def found_files(folder: Path) -> list[Path]:
    """The files of a bag without metadata, in the order of recording."""
    parts: dict[tuple[str, int], Path] = {}
    # Where a file was being compressed, its shorter name comes first, and is the whole one.
    for file in sorted(folder.iterdir()):
        if is_storage_file(file) and file.is_file() and not file.name.startswith("."):
            _require_inside(folder, file)
            parts.setdefault(_part(file, folder), file)
    if len({stem for stem, _ in parts}) > 1:
        raise FormatError(
            f"{folder} is not a rosbag2 recording: it has no {METADATA}, and holds several bags. "
            "Name one of them."
        )
    return [parts[key] for key in sorted(parts)]


def next_file(folder: Path, earlier: list[Path], suffix: str) -> Path:
    if not earlier:
        return folder / f"{folder.absolute().name}{suffix}"
    stem, number = _part(earlier[-1], folder)
    return folder / f"{stem}_{max(number, 0) + 1}{suffix}"


def _part(file: Path, folder: Path) -> tuple[str, int]:
    """NAME.mcap is followed by NAME_1.mcap, and NAME may itself end in a number."""
    whole = file.name.removesuffix(".zstd")
    stem, suffix = Path(whole).stem, Path(whole).suffix
    numbered = re.fullmatch(r"(.*)_(\d{1,9})", stem)
    is_first = stem == folder.absolute().name or (folder / f"{stem}_1{suffix}").exists()
    # ROS 1 files are never parts of one another.
    if not numbered or is_first or suffix.lower() == ".bag":
        return stem, -1
    return numbered[1], int(numbered[2])


def _require_inside(folder: Path, file: Path, *, is_inside: bool = True) -> None:
    if not is_inside or not may_reach(folder, file):
        raise FormatError(
            f"{folder} takes {file.name} from outside its folder. Copy that file in and correct "
            f"{METADATA}, name the file itself, or allow a link's target with {DATA_FOLDERS}."
        )


def metadata_of(storage: str, files: Mapping[str, Contents]) -> dict[str, Any]:
    whole, counts = Contents(), Counter[Channel]()
    for contents in files.values():
        whole.span(contents.first_ns, contents.last_ns)
        whole.counts[0] += contents.counts.total()
        counts.update({channel: contents.counts[n] for n, channel in contents.channels.items()})
    topics = [
        {
            "name": channel.name,
            "type": channel.type,
            "serialization_format": channel.serialization,
            "offered_qos_profiles": channel.qos,
            "type_description_hash": channel.digest,
        }
        for channel in counts
    ]
    return {
        "version": METADATA_VERSION,
        "storage_identifier": storage,
        "relative_file_paths": list(files),
        **_extent(whole),
        "topics_with_message_count": [
            {"topic_metadata": topic, "message_count": count}
            for topic, count in zip(topics, counts.values(), strict=True)
        ],
        "compression_format": "",
        "compression_mode": "",
        "files": [{"path": name, **_extent(contents)} for name, contents in files.items()],
        "custom_data": {_VERSION_KEY: str(BAG_VERSION)},
        "ros_distro": "rosbags",
    }


def _extent(contents: Contents) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": contents.first_ns},
        "duration": {"nanoseconds": contents.duration_ns},
        "message_count": contents.counts.total(),
    }
