"""Runs PLUS's VolumeReconstructor, and times its steps by when their log lines appear."""

import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

STICKS = (
    '<HoleFilling><HoleFillingElement Type="STICK" StickLengthLimit="9" NumberOfSticksToUse="1"/>'
    "</HoleFilling>"
)
INTERPOLATIONS = {"nearest": "NEAREST_NEIGHBOR", "trilinear": "LINEAR"}


@dataclass(frozen=True)
class PlusTimes:
    allocate_s: float
    paste_s: float
    fill_s: float
    whole_s: float


def write_config(path, template, *, method, spacing_mm, threads, sticks, extra=""):
    """The template's calibration, with PLUS's fastest settings. Both programs read this file."""
    element = (
        f'<VolumeReconstruction OutputSpacing="{spacing_mm} {spacing_mm} {spacing_mm}" '
        f'Interpolation="{INTERPOLATIONS[method]}" Optimization="FULL" CompoundingMode="MEAN" '
        f'NumberOfThreads="{threads}" FillHoles="{"ON" if sticks else "OFF"}" {extra}>'
        f"{STICKS * sticks}</VolumeReconstruction>"
    )
    pattern = r"<VolumeReconstruction.*(</VolumeReconstruction>|/>)"
    path.write_text(re.sub(pattern, element, template.read_text(), flags=re.DOTALL))
    return path


def run_plus(program: Path, sequence: Path, config: Path, output: Path) -> PlusTimes:
    arguments = [
        str(program.resolve()),
        f"--config-file={config}",
        f"--source-seq-file={sequence}",
        f"--output-volume-file={output}",
        "--image-to-reference-transform=ImageToReference",
        "--verbose=3",
    ]
    lines = []
    start = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, cwd=output.parent) as process:
        lines += [(time.perf_counter(), line) for line in process.stdout]
    whole_s = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"{program} failed with status {process.returncode}.")

    def when(text):
        return next((at for at, line in lines if text.encode() in line), float("nan"))

    return PlusTimes(
        when("Reconstruct volume") - when("Set volume output extent"),
        when("Number of frames added") - when("Reconstruct volume"),
        when("Hole Filling has finished") - when("Hole Filling has begun"),
        whole_s,
    )
