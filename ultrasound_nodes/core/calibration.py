"""A probe's calibration, and the pose that it gives each image."""

import math
from dataclasses import dataclass, field

from .arrays import Floats
from .errors import CalibrationError
from .geometry import pixel_scale_matrix, snapped, split_pixel_scale
from .poses import Pose


@dataclass(frozen=True)
class Calibration:
    """Where the image lies on the probe, and how its clock relates to the other sources'.

    A spacing of 0 means that each image brings its own. Errors are NaN where unknown.
    """

    image_in_probe: Pose
    pixel_spacing_mm: tuple[float, ...] = (0.0, 0.0)
    shear: float = 0.0
    tracker_lag_s: float = 0.0
    pulse_delay_s: float = 0.0
    image_in_probe_error_mm: float = math.nan
    tracker_lag_error_s: float = math.nan
    pulse_delay_error_s: float = math.nan

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixel_spacing_mm", snapped(self.pixel_spacing_mm))

    @classmethod
    def from_matrix(cls, image_to_probe: Floats) -> "Calibration":
        """From PLUS's pixels-to-millimetres matrix, whose scale and shear are kept."""
        try:
            rigid, spacing_mm, shear = split_pixel_scale(image_to_probe)
        except ValueError as problem:
            raise CalibrationError(f"The image-to-probe matrix is unusable: {problem}.") from None
        return cls(Pose.from_matrix(rigid), spacing_mm, shear)

    @property
    def has_spacing(self) -> bool:
        return min(self.pixel_spacing_mm) > 0

    @property
    def matrix(self) -> Floats:
        """Image to probe: from pixels if there is a spacing, otherwise from millimetres."""
        spacing_mm = self.pixel_spacing_mm if self.has_spacing else (1.0, 1.0)
        return self.image_in_probe.matrix @ pixel_scale_matrix(spacing_mm, self.shear)


@dataclass(frozen=True)
class FramePose:
    """Where the image stamped `stamp_ns` lies, or, in `drop_cause`, why that is not known."""

    stamp_ns: int
    frame_id: str = ""
    drop_cause: str = ""
    probe: Pose = field(default_factory=Pose)
    image: Pose = field(default_factory=Pose)
    pixel_spacing_mm: tuple[float, ...] = (0.0, 0.0)
    shear: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixel_spacing_mm", snapped(self.pixel_spacing_mm))

    @property
    def pixel_to_reference(self) -> Floats:
        return self.image.matrix @ pixel_scale_matrix(self.pixel_spacing_mm, self.shear)
