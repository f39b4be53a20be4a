"""Simulated carotid scans in memory, with their truth beside them."""

from dataclasses import dataclass

import numpy as np

from ultrasound_nodes import Physiology, Signal, Sweep
from ultrasound_nodes.calibration.locator import FrameLocator
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.sweep import place
from ultrasound_nodes.devices.simulated import simulated_rig
from ultrasound_nodes.evaluation.lumen import find_lumen
from ultrasound_nodes.simulation.settings import SimulationSettings

SMALL = {"scene": "carotid", "motion": "robot", "image_size": (80, 128), "image_rate_hz": 12.0}


@dataclass
class CarotidScan:
    sweep: Sweep
    physiology: Physiology
    stamps_ns: np.ndarray
    true_radii_mm: np.ndarray


def carotid_scan(**settings):
    rig = simulated_rig(SimulationSettings(**SMALL | settings))
    calibration = CalibrationSettings(image_to_probe=tuple(rig.calibration.matrix.ravel()))
    locator = FrameLocator(calibration, map(rig.tracked_pose, rig.pose_sampling.indices))
    images = [rig.image(index) for index in rig.image_sampling.indices]
    placements = [place(image.info, locator.locate(image.info)) for image in images]
    dopplers = [rig.doppler_image(index) for index in rig.doppler_sampling.indices]
    doppler = Signal.of([d.stamp_ns for d in dopplers], [d.power.sum() for d in dopplers])
    stamps_ns = np.array([image.info.stamp_ns for image in images])
    return CarotidScan(
        Sweep(placements, lambda: [image.pixels for image in images]),
        Physiology(Signal.joined(rig.pulse_blocks()), Signal.joined(rig.ecg_blocks()), doppler),
        stamps_ns,
        np.array([rig.true_radius_mm(int(stamp_ns)) for stamp_ns in stamps_ns]),
    )


def radius_mm(volume):
    """The median over the cross-sections."""
    values = np.where(volume.weights > 0, volume.voxels, np.nan)
    sections = np.moveaxis(values, 2, 0)[2:-2:3]
    found = [find_lumen(section, volume.grid.spacing_mm[1:]) for section in sections]
    return np.median([lumen.diameter_mm / 2 for lumen in found if lumen])


def radius_errors_mm(scan, series):
    """Against the radius at each phase's level of the vessel's usual swing."""
    low, high = true_swing_mm(scan)
    true = low + (high - low) * np.array(series.centres)
    return np.array([radius_mm(volume) for volume in series.volumes]) - true


def true_swing_mm(scan):
    """The usual smallest and largest radius within two seconds."""
    windows = scan.true_radii_mm[: len(scan.true_radii_mm) // 24 * 24].reshape(-1, 24)
    return np.median(windows.min(axis=1)), np.median(windows.max(axis=1))
