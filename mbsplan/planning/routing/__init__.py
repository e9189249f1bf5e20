"""Pads, corridors, missions and fences."""
