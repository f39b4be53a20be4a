"""The public Python names, importable from `ultrasound_nodes`. All else may change."""

from collections.abc import Mapping, Sequence
from typing import Any

from .calibration.estimate import Calibrator, Estimate
from .compounding.filling import Block, HoleFiller
from .compounding.job import Compounder, Job
from .compounding.pipeline import compound
from .compounding.series import compound_series
from .compounding.slicing import slice_sweep, slice_volume
from .core.arrays import Array
from .core.capture import Capture
from .core.clock import Clock
from .core.errors import UltrasoundError
from .core.force import ProbeForce
from .core.grid import Grid
from .core.images import Image, ImageInfo
from .core.phases import Phases
from .core.plane import Plane
from .core.poses import Pose, TrackedPose
from .core.region import Region
from .core.series import VolumeSeries
from .core.settings import setting
from .core.signals import DopplerImage, Physiology, Samples, Signal
from .core.stitched import Correction, Stitched
from .core.sweep import Placement, Sweep
from .core.volume import Volume
from .devices.doppler import ensemble_power
from .devices.protocols import Imager, SignalSource, Tracker
from .devices.reconnect import Trouble, reconnecting
from .formats.series_file import write_series
from .formats.volume_file import write_volume
from .offline.inputs import AnyPath, load_sweep, reconstruct
from .rig.loading import load_rig
from .rig.rig import Rig


def gate(
    stamps_ns: Array, physiology: Physiology, settings: Mapping[str, Any] | None = None
) -> Phases:
    """A cardiac phase for each stamp. `settings` are named as in a rig file's `gating` section."""
    # Imported here because it brings in SciPy.
    from .gating import pipeline

    return pipeline.gate(stamps_ns, physiology, settings or {})


def decompress(
    *paths: AnyPath,
    rig: Rig | None = None,
    tracker: AnyPath | None = None,
    sweeps: Sequence[int] = (),
) -> Stitched:
    """Pressed sweeps as one wide volume, which is for orientation and not for measurement.

    The arguments are those of `reconstruct`, but a bag gives all its sweeps by default.
    """
    # Imported here because it brings in the kernels.
    from .offline.decompressed import Recordings

    return Recordings.open(paths, rig or Rig(), tracker, sweeps).stitched()


__all__ = [
    "Block",
    "Calibrator",
    "Capture",
    "Clock",
    "Compounder",
    "Correction",
    "DopplerImage",
    "Estimate",
    "Grid",
    "HoleFiller",
    "Image",
    "ImageInfo",
    "Imager",
    "Job",
    "Phases",
    "Physiology",
    "Placement",
    "Plane",
    "Pose",
    "ProbeForce",
    "Region",
    "Rig",
    "Samples",
    "Signal",
    "SignalSource",
    "Stitched",
    "Sweep",
    "TrackedPose",
    "Tracker",
    "Trouble",
    "UltrasoundError",
    "Volume",
    "VolumeSeries",
    "compound",
    "compound_series",
    "decompress",
    "ensemble_power",
    "gate",
    "load_rig",
    "load_sweep",
    "reconnecting",
    "reconstruct",
    "setting",
    "slice_sweep",
    "slice_volume",
    "write_series",
    "write_volume",
]
