"""What the commands do and say with --decompress."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.stitched import Correction
from ..formats.stitched_picture import Section, write_stitched_picture
from ..formats.volume_file import write_volume
from ..offline.decompressed import Recordings
from ..offline.stitching import Stitching
from ..rig.rig import Rig
from .output import correction_result, remark, volume_result

_USED = ("spacing_mm", "origin_mm", "size", "threads", "max_memory_gb", "auto_latency")


def write_stitched(
    paths: Sequence[Path],
    overrides: Rig,
    tracker: Path | None,
    sweeps: Sequence[int],
    *,
    output: Path,
    weights: Path | None,
    picture: Path | None,
    uncorrected: Path | None,
) -> tuple[dict[str, Any], str]:
    """The result, as JSON and in words."""
    opened = Recordings.open(paths, overrides, tracker, sweeps)
    remark(f"Sweeps to stitch: {opened.stitching.sweep_count}.")
    stitched = opened.stitched()
    volume, correction = stitched.volume, stitched.correction
    if uncorrected:
        write_volume(opened.stitching.uncorrected(opened.rig).volume, uncorrected)
    if weights:
        write_volume(volume, weights, "weights")
    if picture:
        write_before_and_after(opened.stitching, correction, opened.rig, picture)
    write_volume(volume, output)

    notes = [*opened.notes, *correction.notes]
    if unused := [name for name in overrides.stage_values("compounding") if name not in _USED]:
        notes.append(f"Stitching has its own interpolation, and does not use {', '.join(unused)}.")
    for note in notes:
        remark(note)
    result, text = volume_result(volume, output, volume.frames_used, volume.dropped)
    figures, words = correction_result(correction)
    result |= figures | {"warnings": notes}
    for name, path in (("uncorrected", uncorrected), ("picture", picture)):
        if path:
            result[name] = str(path)
            text += f"\nWrote {path}"
    return result, f"{text}\n{words}"


def write_before_and_after(
    stitching: Stitching, correction: Correction, rig: Rig, path: Path
) -> None:
    stitcher = stitching.stitcher
    plane = stitcher.cross_section(rig.settings("decompression").slice_position)
    before, after = (
        Section(stitcher.slice(applied, plane), stitcher.layers(applied, plane))
        for applied in (stitcher.uncorrected, correction)
    )
    write_stitched_picture(before, after, correction, path)
