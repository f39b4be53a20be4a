"""Source plugins: trackers, imagers, pulse oximeters and ECGs."""
