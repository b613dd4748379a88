"""Turn the frames, arrays and paths that users give into plain arrays and records."""
