"""Phantoms and a simulated rig with a known truth."""
