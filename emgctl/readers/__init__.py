"""Lab and device file formats, and the way from them to recordings."""
