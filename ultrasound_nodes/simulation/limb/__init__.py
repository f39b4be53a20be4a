"""A limb with vessels, which a probe presses as it scans adjacent lanes."""
