# A simulated 3D+T rig: a pulsating vessel, a pulse oximeter and an ECG, until it is stopped.
/**:
  ros__parameters:
    rig_version: 1
    plugin: simulated
    simulated:
      scene: carotid
      motion: robot
      passes: 0
      pass_s: 24.0
      length_mm: 12.0
      image_size: [160, 200]

/**/calibration:
  ros__parameters:
    image_to_probe_rigid: [ 0.0,  0.8, 0.6,  60.0,
                           -1.0,  0.0, 0.0,  19.0,
                            0.0, -0.6, 0.8, -25.0,
                            0.0,  0.0, 0.0,   1.0]

/**/compounding:
  ros__parameters:
    spacing_mm: 0.25
    phases: 6
    start: first_frame
