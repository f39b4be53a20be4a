"""pytest fixtures for users' own replay tests."""
