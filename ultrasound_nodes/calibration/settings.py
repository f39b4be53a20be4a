"""The calibration's settings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.calibration import Calibration
from ..core.errors import CalibrationError
from ..core.geometry import is_rigid
from ..core.poses import Pose
from ..core.settings import setting


@dataclass(frozen=True)
class CalibrationSettings:
    image_to_probe: tuple[float, ...] = setting(
        (),
        "4x4 matrix, row by row, from pixels to the probe frame, as in PLUS. Its scale and shear "
        "are applied as they stand.",
        unit="mm",
        lengths=(16,),
    )
    image_to_probe_rigid: tuple[float, ...] = setting(
        (),
        "Instead of image_to_probe: a rigid 4x4 matrix from millimetres in the image. The pixel "
        "spacing then comes with each image.",
        unit="mm",
        lengths=(16,),
    )
    tracker_lag_s: float = setting(
        0.0,
        "The image stamped t belongs to the pose stamped t + lag.",
        unit="s",
        low=-4e9,
        high=4e9,
    )
    max_gap_s: float = setting(
        0.0,
        "The longest time between two poses that is interpolated. 0 picks three times the "
        "tracker's recent period, between 0.05 and 0.25 s.",
        unit="s",
        low=0,
        high=3600,
    )

    image_to_probe_error_mm: float = setting(
        0.0, "The probe calibration's error; 0 if unknown.", unit="mm", low=0
    )
    tracker_lag_error_s: float = setting(
        0.0, "The lag's uncertainty; 0 if unknown.", unit="s", low=0
    )

    @property
    def is_calibrated(self) -> bool:
        return bool(self.image_to_probe or self.image_to_probe_rigid)

    def calibration(self) -> Calibration:
        if not self.is_calibrated:
            raise CalibrationError(
                "There is no probe calibration. Give a PLUS XML file with an Image to Probe "
                "transform, or a rig file that sets calibration.image_to_probe."
            )
        if self.image_to_probe and self.image_to_probe_rigid:
            raise CalibrationError("Set image_to_probe or image_to_probe_rigid, not both.")
        if self.image_to_probe:
            spatial = Calibration.from_matrix(_matrix(self.image_to_probe))
        elif is_rigid(rigid := _matrix(self.image_to_probe_rigid)):
            spatial = Calibration(Pose.from_matrix(rigid))
        else:
            raise CalibrationError(
                "image_to_probe_rigid is not rigid. A matrix that includes the pixel spacing "
                "belongs in image_to_probe."
            )
        return replace(
            spatial,
            tracker_lag_s=self.tracker_lag_s,
            image_in_probe_error_mm=self.image_to_probe_error_mm or math.nan,
            tracker_lag_error_s=self.tracker_lag_error_s or math.nan,
        )


def _matrix(values: tuple[float, ...]) -> Floats:
    matrix = np.reshape(values, (4, 4))
    if not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise CalibrationError("The image-to-probe matrix must end in 0 0 0 1. Give it row by row.")
    return matrix
