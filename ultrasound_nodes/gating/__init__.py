"""Beats, the pulse's delay, and a cardiac phase for each frame."""
