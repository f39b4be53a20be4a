"""Compounder plugins."""
