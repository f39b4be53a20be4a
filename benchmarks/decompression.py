"""Decompression on simulated limbs: its speed beside the paper's, and what it corrects."""

import argparse
from dataclasses import replace

import numpy as np
from harness import medians, row, seconds, table
from support.limb_scans import limb_scan
from support.limb_scores import score

from ultrasound_nodes.decompression.settings import DecompressionSettings
from ultrasound_nodes.decompression.stitcher import Stitcher

MODELS = ("exponential", "elastic")


def speed():
    scan = limb_scan(0, frames=203, pixel_mm=0.08, length_mm=150)
    stitcher = Stitcher(scan.sweeps, DecompressionSettings(), threads=2)
    fitted = stitcher.fit()
    whole = stitcher.cross_section(0.5, (1080, 1920))
    pose = whole.pose.copy()
    pose[:3, 3] += pose[:3, :2] @ (600, 400) * whole.spacing_mm
    filled = replace(whole, pose=pose, spacing_mm=0.4 * whole.spacing_mm)
    one_pixel = replace(whole, shape=(1, 1))

    def changed(plane):
        stitcher.slice(stitcher.fit(fitted.displacements_mm, fitted.stiffnesses), plane)

    times = medians(
        21,
        lambda: {
            "Circles": seconds(changed, one_pixel),
            "Circles and a 1920 x 1080 slice of the whole limb": seconds(changed, whole),
            "The same, zoomed until tissue fills it": seconds(changed, filled),
        },
    )
    times |= medians(
        3,
        lambda: {
            "The whole fit, from the frames": seconds(
                lambda: Stitcher(scan.sweeps, DecompressionSettings(), threads=2).fit()
            )
        },
    )
    table("3 sweeps, 609 frames of 476 x 526", "Step", "Ours, ms", "Paper, ms", "Ours / paper")
    for (name, ours), paper in zip(times.items(), (0.048, 0.073, 0.073, 15), strict=True):
        row(name, round(1e3 * ours), round(1e3 * paper), ours / paper)


def quality(limbs):
    cases = {
        "Linear probe": {},
        "Linear, the paper's warp (`sideways: 0`)": {"settings": {"sideways": 0}},
        "Skin mesh": {"mesh": True},
        "Curved probe": {"scan": {"probe": "curved"}},
        "Force swings by 50 %, ignored": {"scan": {"force_swing": 0.5, "length_mm": 90}},
        "Force swings by 50 %, followed": {
            "scan": {"force_swing": 0.5, "length_mm": 90},
            "force": True,
        },
    }
    table(
        "Random limbs. Ratios are after / before: the median, and the worst limb",
        *("Case", "Limbs", "Mismatch, mm", "Ratio", "1 - correlation", "Ratio"),
        "Vessels seen once",
    )
    for number, (name, case) in enumerate(cases.items()):
        scores = []
        for seed in range(100, 100 + (limbs if number == 0 else limbs // 2)):
            scan = limb_scan(seed, model=MODELS[seed % 2], **case.get("scan", {}))
            stitcher = Stitcher(
                scan.sweeps,
                DecompressionSettings(**case.get("settings", {})),
                skin=scan.skin_triangles() if case.get("mesh") else None,
                forces=scan.forces if case.get("force") else (),
            )
            scores.append(score(scan, stitcher, stitcher.fit()))
        counts = [np.concatenate([s.vessel_counts[when] for s in scores]) for when in (0, 1)]
        row(
            name,
            len(scores),
            *_cells([s.mismatch_mm for s in scores]),
            *_cells([s.unlikeness for s in scores]),
            f"{(counts[0] == 1).sum()} to {(counts[1] == 1).sum()} of {len(counts[1])}",
        )


def _cells(pairs):
    before, after = np.transpose(pairs)
    ratios = after / before
    return (
        f"{np.median(before):.2f} to {np.median(after):.2f}",
        f"{np.median(ratios):.2f}, {ratios.max():.2f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limbs", type=int, default=20, help="0 measures only the speed")
    limbs = parser.parse_args().limbs
    speed()
    if limbs:
        quality(limbs)
