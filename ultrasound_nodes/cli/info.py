"""ultrasound info"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from ..core.clock import NS_PER_S
from ..formats.kinds import is_bag, is_nifti
from ..formats.sequence import SequenceFile
from ..formats.volume_reader import read_notice, read_volume, series_size
from ..offline.image_files import ImageFilesScan, is_image_input
from ..rig.rig import Rig
from .options import PATH, json_option
from .output import as_lines, show

_NAME_LISTS = ("image_topics", "pose_topics", "tf_frames")


@click.command("info")
@click.argument("path", type=PATH, metavar="INPUT")
@json_option
def command(path: Path, as_json: bool) -> None:
    """Say what a sequence file, a volume, a series, a bag, a video or a folder of images holds."""
    path.stat()
    if is_image_input(path):
        result = _describe_images(path)
    elif is_bag(path):
        result = _describe_bag(path)
    elif size := series_size(path):
        result = {"kind": "series", "frames": 0, "size": size[:3], "phases": size[3]}
    else:
        result = _describe_volume(path) if is_nifti(path) else _describe_file(path)
        if result["kind"] == "volume" and (notice := read_notice(path)):
            result["notice"] = notice
    names = {key: ", ".join(result[key]) or "none" for key in _NAME_LISTS if key in result}
    show(result, as_lines({k: v for k, v in (result | names).items() if k != "notes"}), as_json)


def _describe_file(path: Path) -> dict[str, Any]:
    file = SequenceFile(path)
    file.verify()
    slices, height, width, channels = file.raster.shape
    pixels = {"pixel_type": file.raster.dtype.name, "channels": channels}
    if file.is_volume:
        return {"kind": "volume", "frames": 0, "size": [width, height, slices], **pixels}
    stamps_ns = [stamp for stamp in file.stamps_ns if stamp is not None] if file.has_stamps else []
    duration_s = (max(stamps_ns, default=0) - min(stamps_ns, default=0)) / NS_PER_S
    valid = {link.name: np.isfinite(link.matrices).all(axis=(1, 2)).sum() for link in file.links}
    return {
        "kind": "sequence",
        "frames": slices,
        "image_size": [width, height],
        **pixels,
        "orientation": file.orientation,
        "image_type": file.image_type,
        "duration_s": round(duration_s, 6),
        "rate_hz": round((len(stamps_ns) - 1) / duration_s, 3) if duration_s else None,
        "valid_transforms": {name: int(count) for name, count in sorted(valid.items())},
    }


def _describe_volume(path: Path) -> dict[str, Any]:
    volume = read_volume(path)
    size = list(volume.grid.size)
    return {"kind": "volume", "frames": 0, "size": size, "pixel_type": volume.dtype.name}


def _describe_images(path: Path) -> dict[str, Any]:
    infos = ImageFilesScan(path, None, Rig()).capture().infos
    size = list(infos[0].shape[::-1]) if infos else None
    return {"kind": "images", "frames": len(infos), "image_size": size}


def _describe_bag(path: Path) -> dict[str, Any]:
    from ..formats import topics
    from ..formats.bag import BagReader
    from ..offline.bag_survey import Survey
    from ..offline.bag_sweep import recorded_sweeps

    with BagReader(path) as bag:
        survey = Survey(bag)
        if survey.is_ours:
            found: dict[str, Any] = {"frames": bag.count(topics.IMAGE)}
        else:
            trees = [survey.tree(name, survey.static_topic(name)) for name in survey.moving_tf]
            found = {
                "frames": max((bag.count(survey.topic(name)) for name in survey.images), default=0),
                "image_topics": survey.images,
                "pose_topics": survey.poses + survey.moving_tf,
                "tf_frames": sorted({frame for tree in trees for frame in tree.frames}),
            }
        return {
            "kind": "bag",
            **found,
            "sweeps": len(recorded_sweeps(bag)),
            "duration_s": round(bag.duration_ns / NS_PER_S, 6),
            "topics": {
                name: {"type": kind, "messages": count}
                for name, (kind, count) in sorted(bag.contents().items())
            },
            **({"notes": bag.notes} if bag.notes else {}),
        }
