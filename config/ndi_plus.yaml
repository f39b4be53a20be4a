# A freehand probe under an NDI Polaris, with images from a PLUS server, shown in 3D Slicer.
/**:
  ros__parameters:
    rig_version: 1
    # Until the probe is calibrated, frames are recorded but not placed. See docs/calibration.md.
    allow_uncalibrated: true
    # calibration_files: [lag.yaml, probe.yaml]

/**/tracker:
  ros__parameters:
    plugin: ndi
    ndi:
      model: polaris
      serial_port: /dev/ttyUSB0
      # Holds probe.rom and patient.rom.
      rom_folder: tools
      probe_tool: probe
      reference_tool: patient

/**/us_image:
  ros__parameters:
    plugin: openigtlink
    # The server stamps with its own machine's clock.
    stamps: device_clock
    openigtlink:
      host: 127.0.0.1
      port: 18944

/**/igtl_server:
  ros__parameters:
    igtl_port: 18945
