"""Placement with a fleet size, capacity, zones or an earlier plan."""
