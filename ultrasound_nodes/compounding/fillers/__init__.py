"""Hole filler plugins."""
