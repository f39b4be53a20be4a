"""Paste, hole filling and whole commands on the spine sweep, beside NumPy and PLUS."""

import math
import tempfile
from pathlib import Path

import harness
from harness import SPINE, SPINE_CONFIG, medians, row, seconds, table
from long_sweeps import write_repeated
from plus_runner import PlusTimes, run_plus, write_config

from ultrasound_nodes import compound
from ultrasound_nodes.compounding.bricks.engine import run_bricks
from ultrasound_nodes.compounding.bricks.schedule import Schedule
from ultrasound_nodes.compounding.fillers.sticks import Sticks
from ultrasound_nodes.compounding.filling import fill_blocks
from ultrasound_nodes.compounding.pipeline import Pipeline

BACKWARD = ("gaussian", "normalised_convolution", "voxel_nearest", "inverse_distance")


class Benchmark:
    def __init__(self, arguments, folder):
        self.arguments, self.folder = arguments, folder
        self.sweep = harness.in_memory(SPINE, SPINE_CONFIG)

    def config(self, method, spacing_mm, sticks=False):
        """Our settings without filling, and the PLUS file."""
        chosen = {"method": method, "spacing_mm": spacing_mm, "threads": self.arguments.threads}
        file = write_config(self.folder / "a.xml", SPINE_CONFIG, sticks=sticks, **chosen)
        return chosen | {"fill": "none"}, file

    def plus(self, config, sequence=SPINE):
        if not self.arguments.plus:
            return PlusTimes(*[math.nan] * 4)
        return run_plus(self.arguments.plus, sequence, config, self.folder / "plus.mha")

    def per_frame_ms(self, measure):
        times = medians(self.arguments.rounds, measure)
        return {name: 1e3 * s / len(self.sweep) for name, s in times.items()}

    def paste(self, method, spacing_mm):
        chosen, config = self.config(method, spacing_mm)
        pipeline = Pipeline(chosen)
        volume = pipeline.run(self.sweep)
        job, compounder = pipeline.job(self.sweep, volume.grid), pipeline.compounder
        schedule = Schedule(job, compounder.reach_voxels(job))

        def measure():
            plus = self.plus(config)
            return {
                "plus": plus.paste_s,
                "plus, all": plus.allocate_s + plus.paste_s,
                "ours, all": seconds(compound, self.sweep, chosen),
                "ours": seconds(
                    run_bricks, job, schedule, compounder.kernel(job, schedule), volume
                ),
            }

        ms = self.per_frame_ms(measure)
        numpy_ms = (
            1e3 * seconds(harness.twins.splat, self.sweep, job.grid, method) / len(self.sweep)
        )
        pairs = [(ms[f"ours{part}"], ms[f"plus{part}"]) for part in ("", ", all")]
        row(method, spacing_mm, numpy_ms, *(x for a, b in pairs for x in (a, b, b / a)))

    def backward(self, method):
        chosen, config = self.config("trilinear", 0.25)
        ms = self.per_frame_ms(
            lambda: {
                "plus": self.plus(config).paste_s,
                "ours": seconds(compound, self.sweep, chosen | {"method": method}),
            }
        )
        row(method, ms["ours"], ms["plus"], ms["plus"] / ms["ours"])

    def fill(self, spacing_mm, rounds):
        chosen, config = self.config("trilinear", spacing_mm, sticks=True)

        def measure():
            volume = compound(self.sweep, chosen)
            ours = seconds(fill_blocks, volume, [Sticks()], self.arguments.threads)
            return {"ours": ours, "plus": self.plus(config).fill_s}

        times = medians(rounds, measure)
        row(spacing_mm, times["ours"], times["plus"], times["plus"] / times["ours"])

    def command(self, sequence, frames, method, spacing_mm):
        _, config = self.config(method, spacing_mm, sticks=True)
        ours = ("reconstruct", sequence, "--config", config, "-o", self.folder / "ours.mha")
        times = medians(
            3,
            lambda: {
                "ours": seconds(harness.run_ours, *ours),
                "plus": self.plus(config, sequence).whole_s,
            },
        )
        row(frames, method, spacing_mm, times["ours"], times["plus"], times["plus"] / times["ours"])


def main():
    arguments = harness.parse_arguments(__doc__)
    rivals = ("Ours", "PLUS", "PLUS / ours")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(arguments, Path(folder))
        with_set_up = [f"{name}, with set-up" for name in rivals]
        table("Paste, ms per frame", "Method", "Spacing, mm", "NumPy", *rivals, *with_set_up)
        for spacing_mm in (0.5, 0.2):
            for method in ("nearest", "trilinear"):
                benchmark.paste(method, spacing_mm)
        table(
            "At 0.25 mm with set-up, beside PLUS's trilinear paste, ms per frame", "Method", *rivals
        )
        for method in BACKWARD:
            benchmark.backward(method)
        table("Sticks, s", "Spacing, mm", *rivals)
        benchmark.fill(0.5, arguments.rounds)
        benchmark.fill(0.2, 3)
        table("Whole command with sticks, s", "Frames", "Method", "Spacing, mm", *rivals)
        for method, spacing_mm in (("nearest", 0.5), ("trilinear", 0.5), ("trilinear", 0.3)):
            benchmark.command(SPINE, 21, method, spacing_mm)
        benchmark.command(write_repeated(Path(folder) / "long.mha", 20), 420, "trilinear", 0.3)


if __name__ == "__main__":
    main()
