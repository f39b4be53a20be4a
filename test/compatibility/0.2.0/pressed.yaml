"/**":
  "ros__parameters":
    "rig_version": 1
"/**/tracker":
  "ros__parameters":
    "simulated.scene": "limb"
    "simulated.passes": 2
    "simulated.pass_s": 2.0
    "simulated.length_mm": 40.0
    "simulated.image_size": [24, 24]
    "simulated.pixel_mm": 1.6
    "plugin": "simulated"
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.indentations_mm": [4.0, 6.0]
"/**/us_image":
  "ros__parameters":
    "simulated.scene": "limb"
    "simulated.passes": 2
    "simulated.pass_s": 2.0
    "simulated.length_mm": 40.0
    "simulated.image_size": [24, 24]
    "simulated.pixel_mm": 1.6
    "plugin": "simulated"
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.indentations_mm": [4.0, 6.0]
"/**/pulse_oximeter":
  "ros__parameters":
    "simulated.scene": "limb"
    "simulated.passes": 2
    "simulated.pass_s": 2.0
    "simulated.length_mm": 40.0
    "simulated.image_size": [24, 24]
    "simulated.pixel_mm": 1.6
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.indentations_mm": [4.0, 6.0]
"/**/ecg":
  "ros__parameters":
    "simulated.scene": "limb"
    "simulated.passes": 2
    "simulated.pass_s": 2.0
    "simulated.length_mm": 40.0
    "simulated.image_size": [24, 24]
    "simulated.pixel_mm": 1.6
    "simulated.image_rate_hz": 10.0
    "simulated.tracker_rate_hz": 20.0
    "simulated.indentations_mm": [4.0, 6.0]
"/**/calibration":
  "ros__parameters":
    "image_to_probe_rigid": [0.0, 0.8, 0.6, 60.0, -1.0, 0.0, 0.0, 19.0, 0.0, -0.6,
      0.8, -25.0, 0.0, 0.0, 0.0, 1.0]
"/**/compounding":
  "ros__parameters":
    "spacing_mm": [2.0]
    "widest_step_mm": 0.9
    "start": "first_frame"
    "exit_at_end": true
"/**/decompression":
  "ros__parameters":
    "decompress": true
    "displacement_mm": [4.0, 6.0]
