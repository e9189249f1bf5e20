"""The ground and the open airspace."""
