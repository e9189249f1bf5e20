"""Map files to features."""
