"""The parts of a bag: its folder, its storage files, and the limits on what they claim."""
