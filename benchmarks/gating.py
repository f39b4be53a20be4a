"""3D+T on a simulated carotid that real pulses drive: accuracy, the paper's figure 3, and cost."""

import argparse
import tempfile
from pathlib import Path

import harness
import numpy as np
from compounding_scale import measured
from harness import recordings, row, table
from support.carotid_scans import carotid_scan, radius_errors_mm

from ultrasound_nodes import compound, compound_series, gate
from ultrasound_nodes.evaluation.lumen import find_lumen
from ultrasound_nodes.evaluation.recovery import preservation_mse
from ultrasound_nodes.evaluation.series_preservation import series_preservation_mse
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

GRID = {"spacing_mm": 0.25}
METHODS = ("normalised_pulse", "peak_to_peak", "trough_to_peak")


def pulse_file(record):
    return str(recordings.FOLDER / "bidmc" / f"bidmc{record}.hea")


def accuracy():
    table(
        "Ten phases from 40 s",
        "Record",
        "True delay, ms",
        "Its error, ms",
        "Worst radius error, mm",
    )
    for record, delay_s in (("01", 0.2), ("17", -0.15), ("26", 0.08), ("42", -0.25)):
        scan = carotid_scan(
            pulse_file=pulse_file(record), pulse_delay_s=delay_s, pass_s=40, length_mm=6
        )
        gating = gate(scan.stamps_ns, scan.physiology, {})
        series = compound_series(scan.sweep, gating, GRID | {"phases": 10})
        error_ms = 1e3 * (gating.pulse_delay_s - delay_s)
        row(record, 1e3 * delay_s, error_ms, abs(radius_errors_mm(scan, series)).max())


def lumen():
    rig = SimulatedRig(SimulationSettings(scene="carotid", seed=11))
    errors_mm = [
        find_lumen(image.pixels, 0.15).diameter_mm / 2 - rig.true_radius_mm(image.info.stamp_ns)
        for image in map(rig.image, rig.image_sampling.indices)
    ]
    table("Lumen radius error, mm", "Frames", "Mean", "SD", "Worst")
    row(len(errors_mm), np.mean(errors_mm), np.std(errors_mm), np.abs(errors_mm).max())


def preservation():
    counts = range(1, 11)
    table("MSE x 1000, by number of phases", "Scan", "Gating", *counts)
    for name, duration_s in (("slow", 58), ("fast", 22)):
        scan = carotid_scan(pulse_file=pulse_file("42"), pass_s=duration_s, length_mm=20)
        ungated = compound(scan.sweep, GRID | {"method": "normalised_convolution", "fill": "none"})
        row(name, "none", *[1e3 * preservation_mse(scan.sweep, ungated)] * len(counts))
        for method in METHODS:
            gating = gate(scan.stamps_ns, scan.physiology, {"gating": method})
            chosen = [GRID | {"phases": count, "phase_fill": "none"} for count in counts]
            series = (compound_series(scan.sweep, gating, values) for values in chosen)
            row(name, method, *(1e3 * series_preservation_mse(scan.sweep, one) for one in series))


def cost():
    with tempfile.TemporaryDirectory() as name:
        bag = Path(name) / "bag"
        harness.run_ours("simulate", "carotid", "-o", bag, "--pass-time", 60, "--motion", "robot")
        table(
            "A 60 s scan of 1500 frames at 0.25 mm",
            "Method",
            "Ungated, s",
            "Ten phases, s",
            "Ratio",
            "Peak memory, MB",
        )
        for method in ("normalised_convolution", "trilinear"):
            flags = ("--spacing", 0.25, "--method", method, "--fill", "sticks")
            phased = (*flags, "--phases", 10, "--set", f"phase_method={method}")
            measured(bag, *flags)
            ungated, gated = measured(bag, *flags), measured(bag, *phased)
            row(method, ungated["s"], gated["s"], gated["s"] / ungated["s"], round(gated["MB"]))


def main():
    parts = {part.__name__: part for part in (accuracy, lumen, preservation, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for part in [parts[only]] if only else parts.values():
        part()


if __name__ == "__main__":
    main()
