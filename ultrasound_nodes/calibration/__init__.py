"""Where each image lies: the pose at its stamp, and the probe calibration."""
