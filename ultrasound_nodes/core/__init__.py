"""The data that every stage shares. Imports nothing else from the package."""
