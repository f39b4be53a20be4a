"""What the benchmarks share: their arguments, the test data, timing and tables."""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support import recordings, twins
from support.commands import command

from ultrasound_nodes import load_rig, load_sweep

__all__ = ["command", "recordings", "twins"]

PLUS_DATA = recordings.FOLDER / "plus"
SPINE = PLUS_DATA / "SpinePhantomFreehand.igs.mha"
SPINE_CONFIG = PLUS_DATA / "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml"


def parse_arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--plus", type=Path, help="PLUS's VolumeReconstructor program")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=11)
    arguments = parser.parse_args()
    if not SPINE.exists():
        parser.error(f"{SPINE} is missing; docs/testing.md says how to get it")
    return arguments


def in_memory(path, config=None):
    return load_sweep(path, rig=config and load_rig(config)).in_memory()


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def run_ours(*arguments):
    subprocess.run(command(*arguments), check=True, capture_output=True)


def medians(rounds, measure):
    """`measure()` gives a dict of times. Rivals take turns within it, so that load hits both."""
    measure()
    runs = [measure() for _ in range(rounds)]
    return {name: statistics.median(run[name] for run in runs) for name in runs[0]}


def table(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |")
    sys.stdout.flush()
