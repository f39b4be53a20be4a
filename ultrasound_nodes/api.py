"""The public Python names, importable from `ultrasound_nodes`. All else may change."""

from .calibration.estimate import Calibrator, Estimate
from .compounding.filling import Block, HoleFiller
from .compounding.job import Compounder, Job
from .compounding.pipeline import compound
from .compounding.slicing import Plane, slice_sweep, slice_volume
from .core.capture import Capture
from .core.clock import Clock
from .core.errors import UltrasoundError
from .core.grid import Grid
from .core.images import Image, ImageInfo
from .core.poses import Pose, TrackedPose
from .core.region import Region
from .core.settings import setting
from .core.sweep import Placement, Sweep
from .core.volume import Volume
from .devices.protocols import Imager, Tracker
from .formats.volume_file import write_volume
from .offline.inputs import load_sweep, reconstruct
from .rig.loading import load_rig
from .rig.rig import Rig

__all__ = [
    "Block",
    "Calibrator",
    "Capture",
    "Clock",
    "Compounder",
    "Estimate",
    "Grid",
    "HoleFiller",
    "Image",
    "ImageInfo",
    "Imager",
    "Job",
    "Placement",
    "Plane",
    "Pose",
    "Region",
    "Rig",
    "Sweep",
    "TrackedPose",
    "Tracker",
    "UltrasoundError",
    "Volume",
    "compound",
    "load_rig",
    "load_sweep",
    "reconstruct",
    "setting",
    "slice_sweep",
    "slice_volume",
    "write_volume",
]
