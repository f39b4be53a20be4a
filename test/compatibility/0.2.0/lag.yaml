# The tracker lag is 40.5 ± 3.5 ms, by alignment.
"/**":
  "ros__parameters":
    "rig_version": 1
"/**/calibration":
  "ros__parameters":
    "tracker_lag_s": 0.040482
    "tracker_lag_error_s": 0.003475
