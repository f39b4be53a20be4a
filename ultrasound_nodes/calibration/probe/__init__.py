"""Where the image lies on the probe, and the stylus and phantom that finding it takes."""
