# A simulated freehand rig that scans a phantom to and fro until it is stopped.
/**:
  ros__parameters:
    rig_version: 1
    simulated:
      passes: 0
      lag_s: 0.04

/**/tracker:
  ros__parameters:
    plugin: simulated

/**/us_image:
  ros__parameters:
    plugin: simulated

/**/calibration:
  ros__parameters:
    image_to_probe_rigid: [ 0.0,  0.8, 0.6,  60.0,
                           -1.0,  0.0, 0.0,  19.0,
                            0.0, -0.6, 0.8, -25.0,
                            0.0,  0.0, 0.0,   1.0]
    tracker_lag_s: 0.04

/**/compounding:
  ros__parameters:
    spacing_mm: 0.4
    # The beam is this thick, so closer frames add little.
    widest_step_mm: 0.9
    method: trilinear
    fill: [auto]
    start: first_frame
