"""Mission items, their path and their timing."""
