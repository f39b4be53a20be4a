"""OpenIGTLink: a tracker and an imager that are clients, and a server for 3D Slicer."""
