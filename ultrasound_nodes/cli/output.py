"""Results on standard output; progress and remarks on standard error."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..core import drops
from ..core.errors import SettingError


def progress_bar(description: str, total: int | None) -> "tqdm[Any]":
    return tqdm(desc=description, total=total, unit=" frames", file=sys.stderr, delay=0.2)


def remark(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def show(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    click.echo(json.dumps(result) if as_json else text)


def frame_counts(used: int, dropped: Mapping[str, int]) -> tuple[dict[str, Any], str]:
    """As JSON entries, and in words."""
    total = sum(dropped.values())
    result = {"frames_used": used, "frames_dropped": total, "dropped_by_cause": dict(dropped)}
    causes = f": {drops.explain(dropped)}" if total else ""
    return result, f"{used} frames used, {total} dropped{causes}"


def refuse_overwriting_inputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise SettingError(
                f"{output} is given twice, and would be overwritten. Rename the output."
            )
        taken.add(output.resolve())
