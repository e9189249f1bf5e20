"""Placement under limits: fleet, capacity, no-fly zones, backhaul, spacing and replanning."""
