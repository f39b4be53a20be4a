"""A rig: the settings of every node, and the processes that they call for."""
