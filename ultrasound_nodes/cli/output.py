"""Results on standard output; progress and remarks on standard error."""

import json
import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..core import drops
from ..core.errors import SettingError
from ..core.stitched import NOT_FOR_MEASUREMENT, Correction
from ..core.volume import Volume
from ..formats.atomic import require_writable


class _Bar(tqdm):  # type: ignore[type-arg]
    def display(self, msg: str | None = None, pos: int | None = None) -> Any:
        # A reset or a remark draws the bar within its delay, and tqdm would not end that line.
        self.delay = 0
        return super().display(msg, pos)


def progress_bar(
    description: str, total: int | None, unit: str = " frames", delay_s: float = 0.2
) -> "tqdm[Any]":
    return _Bar(desc=description, total=total, unit=unit, file=sys.stderr, delay=delay_s)


def once_counted(bar: "tqdm[Any]") -> Callable[[int], Callable[[], object]]:
    """For work that finds its own total: given that, it gives what to call at each step."""

    def start(total: int) -> Callable[[], object]:
        bar.reset(total)
        return bar.update

    return start


def remark(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def show(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    click.echo(json.dumps(result) if as_json else text)


def as_lines(result: Mapping[Any, Any]) -> str:
    """A result for people: one entry a line, and those of a nested one indented under it."""
    lines = []
    for name, value in result.items():
        if isinstance(value, dict) and value:
            lines += [f"{name}:", *(f"  {key}: {_in_words(item)}" for key, item in value.items())]
        else:
            lines.append(f"{name}: {_in_words(value)}")
    return "\n".join(lines)


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_in_words(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return " x ".join(map(_in_words, value))
    return (
        f"{value:.4g}" if isinstance(value, float) else "unknown" if value is None else str(value)
    )


def frame_counts(used: int, dropped: Mapping[str, int]) -> tuple[dict[str, Any], str]:
    """As JSON entries, and in words."""
    total = sum(dropped.values())
    result = {"frames_used": used, "frames_dropped": total, "dropped_by_cause": dict(dropped)}
    causes = f": {drops.explain(dropped)}" if total else ""
    return result, f"{used} frames used, {total} dropped{causes}"


def volume_result(
    volume: Volume, output: Path, used: int, dropped: Mapping[str, int]
) -> tuple[dict[str, Any], str]:
    grid = volume.grid
    counts, counts_text = frame_counts(used, dropped)
    result = counts | {
        "output": str(output),
        "size": grid.size,
        "spacing_mm": grid.spacing_mm,
        "origin_mm": grid.origin_mm,
        "reference_frame": volume.frame_id,
    }
    spacing = " x ".join(f"{value:g}" for value in grid.spacing_mm)
    size = " x ".join(map(str, grid.size))
    return result, f"Wrote {output}: {size} voxels of {spacing} mm. {counts_text}."


def correction_result(correction: Correction) -> tuple[dict[str, Any], str]:
    from ..formats.stitched_picture import describe_sweeps

    def known(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    before, after = correction.similarity_uncorrected, correction.similarity
    result = {
        "decompressed": correction.decompressed,
        "sweep_stamps_ns": list(correction.sweeps_ns),
        "displacements_mm": list(map(known, correction.displacements_mm)),
        "stiffnesses": list(map(known, correction.stiffnesses)),
        "similarity": known(after),
        "similarity_uncorrected": known(before),
        "warnings": list(correction.notes),
    }
    lines = describe_sweeps(correction)
    if correction.decompressed and math.isfinite(before + after):
        lines.append(f"Where the sweeps overlap, their LNCC went from {before:.3f} to {after:.3f}.")
    lines.append(NOT_FOR_MEASUREMENT if correction.decompressed else "Stitched, not decompressed.")
    return result, "\n".join(lines)


def check_outputs(
    outputs: list[Path | None], inputs: list[Path | None], *, bag: Path | None = None
) -> None:
    """Refuse before the work. Each --config is an input too, and only `bag` may be a folder."""
    configs = click.get_current_context().params.get("config", ())
    taken = {path.resolve() for path in (*inputs, *configs) if path}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise SettingError(
                f"{output} is given twice, and would be overwritten. Rename the output."
            )
        if output != bag and output.is_dir():
            raise SettingError(f"Cannot write {output}: it is a folder. Name a file.")
        require_writable(output)
        taken.add(output.resolve())
