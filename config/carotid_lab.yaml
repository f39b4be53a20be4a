# 3D+T of a carotid: a robot's pose topic, a scanner's ROS driver in colour Doppler, and an oximeter.
/**:
  ros__parameters:
    rig_version: 1
    # Until the probe is calibrated, frames are recorded but not placed. See docs/calibration.md.
    allow_uncalibrated: true
    # calibration_files: [lag.yaml, probe.yaml]

/**/tracker:
  ros__parameters:
    plugin: pose_topic
    pose_topic:
      topic: /robot/tool_pose

/**/us_image:
  ros__parameters:
    plugin: image_topic
    image_topic:
      topic: /scanner/image
    # The colour gives the delay between the finger's pulse and the neck's.
    doppler_overlay: true

/**/pulse_oximeter:
  ros__parameters:
    plugin: nonin
    nonin:
      port: /dev/ttyUSB0

/**/compounding:
  ros__parameters:
    spacing_mm: 0.25
    phases: 6
