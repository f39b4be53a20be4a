"""The engine under the built-in compounders: one thread per brick, frames in order."""
