"""Source plugins: trackers and imagers."""
