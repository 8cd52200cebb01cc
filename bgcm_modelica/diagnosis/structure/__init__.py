"""What sensors can detect and tell apart, from the graph alone."""
