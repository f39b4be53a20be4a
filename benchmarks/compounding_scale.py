"""Time and peak memory of whole commands, as sweeps grow."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
from harness import SPINE_CONFIG, medians, row, table
from long_sweeps import write_diagonal, write_repeated

from ultrasound_nodes import load_rig


def measured(sequence, *flags):
    output = sequence.with_suffix(".nrrd")
    command = harness.command("reconstruct", sequence, "-o", output, *flags)
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(command)}")
    return {"s": time.perf_counter() - start, "MB": usage.ru_maxrss * 1024 / 1e6}


def main():
    common = ("--config", SPINE_CONFIG, "--threads", harness.parse_arguments(__doc__).threads)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table("One region, trilinear at 0.3 mm with sticks", "Frames", "Time, s", "Peak memory, MB")
        results = []
        for times in (20, 200):
            sequence = write_repeated(folder / "repeated.mha", times)
            results.append(medians(1, lambda s=sequence: measured(s, "--spacing", 0.3, *common)))
            row(21 * times, results[-1]["s"], round(results[-1]["MB"]))
        row("Ratio", *(results[1][key] / results[0][key] for key in ("s", "MB")))

        matrix = np.reshape(load_rig(SPINE_CONFIG).settings("calibration").image_to_probe, (4, 4))
        sequence = write_diagonal(folder / "diagonal.mha", matrix, length_mm=400, step_mm=0.5)
        table(
            "A 40 cm diagonal sweep of 801 frames at 0.25 mm", "Fill", "Time, s", "Peak memory, MB"
        )
        for fill in ("none", "sticks", "auto"):
            result = measured(sequence, "--spacing", 0.25, "--fill", fill, *common)
            row(fill, result["s"], round(result["MB"]))


if __name__ == "__main__":
    main()
