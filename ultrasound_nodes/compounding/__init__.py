"""Placed frames to voxels."""
