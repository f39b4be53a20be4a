"""The beam's thickness, from images of an inclined plane."""
