"""A scanner's screen as a source: frame grabbers, video files and streams."""
