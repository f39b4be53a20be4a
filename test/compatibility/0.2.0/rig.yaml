"/**":
  "ros__parameters":
    "rig_version": 1
"/**/tracker":
  "ros__parameters":
    "plugin": "simulated"
    "simulated.scene": "carotid"
    "simulated.motion": "robot"
    "simulated.passes": 1
    "simulated.pass_s": 7.0
    "simulated.length_mm": 12.0
    "simulated.image_size": [12, 12]
    "simulated.pixel_mm": 2.0
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.heart_rate_bpm": 110.0
    "simulated.doppler_rate_hz": 1.0
    "simulated.lag_s": 0.04
"/**/us_image":
  "ros__parameters":
    "plugin": "simulated"
    "simulated.scene": "carotid"
    "simulated.motion": "robot"
    "simulated.passes": 1
    "simulated.pass_s": 7.0
    "simulated.length_mm": 12.0
    "simulated.image_size": [12, 12]
    "simulated.pixel_mm": 2.0
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.heart_rate_bpm": 110.0
    "simulated.doppler_rate_hz": 1.0
    "simulated.lag_s": 0.04
"/**/pulse_oximeter":
  "ros__parameters":
    "plugin": "simulated"
    "simulated.scene": "carotid"
    "simulated.motion": "robot"
    "simulated.passes": 1
    "simulated.pass_s": 7.0
    "simulated.length_mm": 12.0
    "simulated.image_size": [12, 12]
    "simulated.pixel_mm": 2.0
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.heart_rate_bpm": 110.0
    "simulated.doppler_rate_hz": 1.0
    "simulated.lag_s": 0.04
"/**/ecg":
  "ros__parameters":
    "plugin": "simulated"
    "simulated.scene": "carotid"
    "simulated.motion": "robot"
    "simulated.passes": 1
    "simulated.pass_s": 7.0
    "simulated.length_mm": 12.0
    "simulated.image_size": [12, 12]
    "simulated.pixel_mm": 2.0
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.heart_rate_bpm": 110.0
    "simulated.doppler_rate_hz": 1.0
    "simulated.lag_s": 0.04
"/**/calibration":
  "ros__parameters":
    "image_to_probe_rigid": [0.0, 0.8, 0.6, 60.0, -1.0, 0.0, 0.0, 19.0, 0.0, -0.6,
      0.8, -25.0, 0.0, 0.0, 0.0, 1.0]
"/**/compounding":
  "ros__parameters":
    "spacing_mm": [2.0]
    "phases": 2
    "start": "first_frame"
    "exit_at_end": true
"/**/gating":
  "ros__parameters":
    "gating": "r_wave"
    "pulse_delay_s": 0.0
