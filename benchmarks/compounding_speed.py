"""Paste, hole filling and whole commands on the spine sweep, beside NumPy and PLUS."""

import math
import tempfile
from pathlib import Path

import harness
from harness import SPINE, SPINE_CONFIG, medians, row, seconds, table
from plus_runner import PlusTimes, run_plus, write_config

from ultrasound_nodes import compound
from ultrasound_nodes.compounding.fillers.sticks import Sticks
from ultrasound_nodes.compounding.filling import fill_holes


class Benchmark:
    def __init__(self, arguments, folder):
        self.arguments, self.folder = arguments, folder
        self.sweep = harness.in_memory(SPINE, SPINE_CONFIG)

    def config(self, method, spacing_mm, sticks):
        chosen = {"method": method, "spacing_mm": spacing_mm, "threads": self.arguments.threads}
        return chosen, write_config(self.folder / "a.xml", SPINE_CONFIG, sticks=sticks, **chosen)

    def plus(self, config, sequence=SPINE):
        if not self.arguments.plus:
            return PlusTimes(math.nan, math.nan, math.nan)
        return run_plus(self.arguments.plus, sequence, config, self.folder / "plus.mha")

    def paste(self, method, spacing_mm):
        chosen, config = self.config(method, spacing_mm, sticks=False)
        times = medians(
            self.arguments.rounds,
            lambda: {
                "plus": self.plus(config).paste_s,
                "ours": seconds(compound, self.sweep, chosen),
            },
        )
        grid = compound(self.sweep, chosen).grid
        numpy_s = seconds(harness.twins.splat, self.sweep, grid, method)
        ours, numpy, plus = (
            1e3 * s / len(self.sweep) for s in (times["ours"], numpy_s, times["plus"])
        )
        row(method, spacing_mm, ours, numpy, plus, numpy / ours, plus / ours)

    def fill(self, spacing_mm):
        chosen, config = self.config("trilinear", spacing_mm, sticks=True)

        def measure():
            volume = compound(self.sweep, chosen)
            ours = seconds(fill_holes, volume, [Sticks()], self.arguments.threads)
            return {"ours": ours, "plus": self.plus(config).fill_s}

        times = medians(min(self.arguments.rounds, 3), measure)
        row(spacing_mm, times["ours"], times["plus"], times["plus"] / times["ours"])

    def command(self, sequence, frames, method, spacing_mm):
        _, config = self.config(method, spacing_mm, sticks=True)
        ours = ("reconstruct", sequence, "--config", config, "-o", self.folder / "ours.mha")
        times = medians(
            min(self.arguments.rounds, 3),
            lambda: {
                "ours": seconds(harness.run_ours, *ours),
                "plus": self.plus(config, sequence).whole_s,
            },
        )
        row(frames, method, spacing_mm, times["ours"], times["plus"], times["plus"] / times["ours"])


def main():
    arguments = harness.parse_arguments(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(arguments, Path(folder))
        columns = ("Ours", "NumPy", "PLUS", "NumPy / ours", "PLUS / ours")
        table("Paste, ms per frame", "Method", "Spacing, mm", *columns)
        for spacing_mm in (0.5, 0.2):
            for method in ("nearest", "trilinear"):
                benchmark.paste(method, spacing_mm)
        table("Sticks, s", "Spacing, mm", "Ours", "PLUS", "PLUS / ours")
        for spacing_mm in (0.5, 0.2):
            benchmark.fill(spacing_mm)
        columns = ("Frames", "Method", "Spacing, mm", "Ours", "PLUS", "PLUS / ours")
        table("Whole command with sticks, s", *columns)
        for method, spacing_mm in (("nearest", 0.5), ("trilinear", 0.5), ("trilinear", 0.3)):
            benchmark.command(SPINE, len(benchmark.sweep), method, spacing_mm)


if __name__ == "__main__":
    main()
