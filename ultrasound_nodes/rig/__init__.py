"""A rig: the settings of every node."""
