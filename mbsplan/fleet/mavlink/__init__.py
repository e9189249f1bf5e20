"""Links and protocols."""
