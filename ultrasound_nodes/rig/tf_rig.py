"""What a rig with the tf tracker leaves unsaid. Live runs and bags fill it in alike."""

import numpy as np

from .rig import Rig

TF_CALIBRATION_HINT = (
    "If tf holds a frame at the first pixel, with x along the row and y down, name it with "
    "tracker.image_frame (--image-frame) and give us_image.pixel_spacing_mm."
)


def completed_for_tf(rig: Rig, *, may_track_image: bool = True) -> Rig:
    """Without a calibration, a stated image frame is itself what is tracked."""
    tracker, calibration = rig.values("tracker"), rig.settings("calibration")
    if calibration.max_gap_s and not tracker.get("tf.max_gap_s"):
        rig = rig.updated({"tf.max_gap_s": min(calibration.max_gap_s, 10)})
    if calibration.is_calibrated or "image_frame" not in tracker or not may_track_image:
        return rig
    return rig.updated(
        {"tracker.probe_frame": tracker["image_frame"], "image_to_probe_rigid": np.eye(4)}
    )
