"""Undoing the probe's pressure, and stitching sweeps (Schulte zu Berge et al., 2018)."""
