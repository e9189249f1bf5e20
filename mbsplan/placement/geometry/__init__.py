"""Points and circles."""
