# A simulated rig that presses on a limb, in three adjacent lanes, and stitches them.
/**:
  ros__parameters:
    rig_version: 1
    simulated:
      scene: limb
      passes: 3
      pass_s: 4.0
      length_mm: 40.0
      image_size: [191, 211]
      pixel_mm: 0.2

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

/**/compounding:
  ros__parameters:
    spacing_mm: 0.4
    # The beam is this thick, so closer frames add little.
    widest_step_mm: 0.9
    start: first_frame

/**/decompression:
  ros__parameters:
    decompress: true
