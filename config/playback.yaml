# Plays a PLUS sequence file as if it were a live rig. Copy this beside your own files.
/**:
  ros__parameters:
    rig_version: 1
    # The calibration, masks and volume settings. Any setting below is laid over them.
    # plus_config: PlusDeviceSet.xml
    playback:
      # file: sweep.igs.mha
      rate: 1.0

/**/tracker:
  ros__parameters:
    plugin: playback

/**/us_image:
  ros__parameters:
    plugin: playback

/**/compounding:
  ros__parameters:
    start: first_frame
    exit_at_end: true
