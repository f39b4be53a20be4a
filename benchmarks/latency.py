"""Latency: errors on scans with a known lag, the time at 820x616, and the real scans."""

import argparse
import itertools
import os
import tempfile
from pathlib import Path

import numpy as np
from defusedxml import ElementTree
from harness import PLUS_DATA, row, run_ours, seconds, table
from support import latency_scans as scans

from ultrasound_nodes import Rig, load_rig
from ultrasound_nodes.calibration.latency.alignment import Alignment
from ultrasound_nodes.calibration.latency.sudden_motion import SuddenMotion
from ultrasound_nodes.calibration.latency.tracking import Tracking
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.formats.sequence_writer import write_sequence
from ultrasound_nodes.formats.transform_chain import Link
from ultrasound_nodes.offline.inputs import open_capture

LAGS_S = (-0.2, 0.037, 0.613, 1.4)
COLUMNS = ("Runs", "Refused", "RMS error, ms", "Worst, ms", "Stated error, ms")


def errors(estimator, captures):
    found, refused = [], 0
    for (capture, known), lag_s in itertools.product(captures, LAGS_S):
        try:
            figures = estimator.estimate(scans.lagged(capture, lag_s), known).figures
            found.append((figures["tracker_lag_s"] - lag_s, figures["tracker_lag_error_s"]))
        except CalibrationError:
            refused += 1
    if not found:
        return refused, refused, "", "", ""
    misses, stated = 1e3 * np.transpose(found)
    measures = np.sqrt(np.mean(misses**2)), abs(misses).max(), stated.mean()
    return len(found) + refused, refused, *(f"{value:.1f}" for value in measures)


def simulated():
    table("Alignment on the simulator's scans", "Motion", "Passes", *COLUMNS)
    for motion, passes in itertools.product(("hand", "robot"), (2, 3, 4, 6)):
        # Passes that hold no whole number of frames, so that frames do not fall on each other.
        captures = (
            scans.simulated_scan(
                passes,
                pass_s=scans.DURATION_S / passes + 0.011 * seed,
                motion=motion,
                scene=scene,
                seed=seed,
                image_size=(96, 96),
                pixel_mm=0.4,
            )
            for seed, scene in enumerate(("phantom", "targets", "phantom"), start=1)
        )
        row(motion, passes, *errors(Alignment(), captures))


def drawn():
    table("Drawn scans", "Method", "Scene", *COLUMNS)
    for estimator, label, *scan in (
        (Alignment(), "balls, swept", scans.grapes, scans.uneven, (0, 0, 14)),
        (Alignment(), "balls, fanned", scans.grapes, scans.uneven, (0, 0, 0), (25, 0, 0)),
        (Alignment(), "floor", scans.floor, scans.uneven, (0, 8, 0)),
        (Tracking(), "floor", scans.floor, scans.uneven, (0, 8, 0)),
        (Tracking(), "wire", scans.wire, scans.uneven, (10, 0, 0)),
        (SuddenMotion(), "floor", scans.floor, scans.jerks, (0, 8, 0)),
        (SuddenMotion(), "balls", scans.grapes, scans.jerks, (0, 0, 10)),
    ):
        captures = [(scans.drawn_scan(*scan, seed=1), scans.CALIBRATED)]
        row(type(estimator).__name__, label, *errors(estimator, captures))


def wall_and_cpu_s(*call):
    start_s = sum(os.times()[:4])
    return seconds(*call), sum(os.times()[:4]) - start_s


def speed():
    capture, known = scans.simulated_scan(image_size=(820, 616), pixel_mm=0.08)
    capture = scans.lagged(capture, 0.613)
    error_ms = 1e3 * (Alignment().estimate(capture, known).figures["tracker_lag_s"] - 0.613)
    table(f"Alignment at 820x616, error {error_ms:.1f} ms", "From", "Wall / scan", "CPU / scan")
    with tempfile.TemporaryDirectory() as folder:
        images, poses = Path(folder, "images.mha"), Path(folder, "poses.mha")
        stamps_ns = [info.stamp_ns for info in capture.infos]
        write_sequence(images, stamps_ns, [], capture.infos[0].shape, capture.read())
        links = [
            Link("Probe", "Tracker", np.array([pose.pose.matrix for pose in capture.poses])),
            Link("Image", "Probe", np.reshape(known.image_to_probe, (4, 4))),
        ]
        write_sequence(poses, [pose.stamp_ns for pose in capture.poses], links)
        for label, *call in (
            ("memory", Alignment().estimate, capture, known),
            (
                "files, the whole command",
                run_ours,
                "calibrate",
                "latency",
                images,
                "--tracker",
                poses,
            ),
        ):
            taken_s = np.median([wall_and_cpu_s(*call) for _ in range(3)], axis=0)
            row(label, *taken_s / scans.DURATION_S)


def real():
    tank, _ = open_capture(
        PLUS_DATA / "WaterTankBottomTranslationVideoBuffer.igs.mha",
        Rig(),
        PLUS_DATA / "WaterTankBottomTranslationTrackerBuffer.igs.mha",
    )
    wires, rig = open_capture(
        PLUS_DATA / "NwirePhantomFreehand.igs.mha",
        load_rig(PLUS_DATA / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"),
    )
    # The water-tank files come with no probe calibration. This one is from another recording.
    results = ElementTree.parse(PLUS_DATA / "FreehandCalibration3NWires_fCal2.0.results.xml")
    borrowed = Rig().updated({"image_to_probe": results.find(".//Transform").get("Matrix")})
    table("Real scans", "Scan", "Result")
    for label, estimator, capture, known in (
        ("Water tank", Tracking(), tank, CalibrationSettings()),
        ("Water tank", SuddenMotion(), tank, CalibrationSettings()),
        ("Water tank", Alignment(), tank, CalibrationSettings()),
        ("Water tank, fCal 2.0's calibration", Alignment(), tank, borrowed.settings("calibration")),
        ("N-wire", Alignment(), wires, rig.settings("calibration")),
    ):
        try:
            row(label, estimator.estimate(capture, known).summary)
        except CalibrationError as refusal:
            row(label, f"{type(estimator).__name__} refuses: {refusal}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, drawn, speed, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()
