"""What the fixture `ultrasound_replay` does."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

from .core import drops
from .core.errors import REPORTED_ERRORS, describe
from .evaluation.difference import Tolerance, compare_volumes
from .formats.atomic import replacing
from .formats.difference_picture import write_difference_picture
from .formats.volume_file import volume_suffix
from .formats.volume_reader import read_volume

AnyPath = str | os.PathLike[str]
_UPDATE = "run pytest with --ultrasound-update, or with ULTRASOUND_UPDATE=1"


def check_replay(
    test_folder: Path,
    scratch: Path,
    update: bool,
    /,
    bag: AnyPath,
    stored_volume: AnyPath,
    rig: AnyPath | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    offline: bool = False,
    rate: float = 10.0,
    grey_levels: float = 1.0,
    fraction: float = 0.001,
    grid_mm: float = 0.001,
) -> Path:
    stored = test_folder / stored_volume
    arguments = ["reconstruct"] if offline else ["replay", f"--rate={rate}"]
    arguments += [f"--config={os.fspath(rig)}"] if rig else []
    arguments += [f"--set={name}={_as_text(value)}" for name, value in (settings or {}).items()]
    try:
        tolerance = Tolerance(grey_levels, fraction, grid_mm)
        new = Path(tempfile.mkdtemp(prefix="replay-", dir=scratch), "new" + volume_suffix(stored))
        result = _run([*arguments, f"--output={new}", str(test_folder / bag)], test_folder)
        if isinstance(result, str):
            problem = f"{os.fspath(bag)} gave no volume.\n{result}"
        elif update:
            with new.open("rb") as source, replacing(stored) as target:
                shutil.copyfileobj(source, target)
            print(f"Stored {stored}")
            problem = ""
        else:
            problem = _judged(new, stored, tolerance, result)
    except REPORTED_ERRORS as error:
        problem = describe(error)
    if problem:
        pytest.fail(problem, pytrace=False)
    return new


def _as_text(value: Any) -> str:
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return str(value)
    return ("," if all(isinstance(item, str) for item in value) else " ").join(map(_as_text, value))


def _run(arguments: list[str], folder: Path) -> dict[str, Any] | str:
    """The command's result, or what it said on failing."""
    # Without a domain, replay takes a private one, so a test never meets a running rig.
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    command = [sys.executable, "-m", "ultrasound_nodes", *arguments, "--json"]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=pipe, stderr=pipe, text=True
    ) as process:
        try:
            output, log = process.communicate()
        except BaseException:
            # Not killed, so that it stops its nodes.
            process.terminate()
            process.communicate()
            raise
    return "\n".join(log.strip().splitlines()[-20:]) if process.returncode else json.loads(output)


def _judged(new: Path, stored: Path, tolerance: Tolerance, result: Mapping[str, Any]) -> str:
    """Empty if all is well."""
    if not stored.exists():
        return f"There is no stored volume {stored}. Look at {new}. To store it, {_UPDATE}."
    difference = compare_volumes(read_volume(new), read_volume(stored), tolerance)
    if not difference.findings:
        return ""
    picture = new.with_name("difference.png")
    write_difference_picture(difference.stored, difference.new, difference.differing, picture)
    dropped = drops.explain(result["dropped_by_cause"]) or "none"
    return "\n".join(
        [
            f"The volume differs from {stored}:",
            *(f"  {finding}" for finding in difference.findings),
            f"Frames used: {result['frames_used']}; dropped: {dropped}",
            f"New volume: {new}",
            f"Picture: {picture}",
            f"If the change is meant, {_UPDATE}.",
        ]
    )
