"""How far the tracker's clock is from the images'."""
