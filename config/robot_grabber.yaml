# A robot arm that publishes /tf, and a scanner's screen on a frame grabber.
/**:
  ros__parameters:
    rig_version: 1
    # Until the probe is calibrated, frames are recorded but not placed. See docs/calibration.md.
    allow_uncalibrated: true
    # calibration_files: [lag.yaml, probe.yaml]
    view: true

/**/tracker:
  ros__parameters:
    plugin: tf
    probe_frame: tool0
    reference_frame: base_link

/**/us_image:
  ros__parameters:
    plugin: opencv
    opencv:
      device: /dev/video0
      size: [1280, 720]
      detect_region: true

/**/compounding:
  ros__parameters:
    spacing_mm: 0.3
