"""Disk cover on flat ground, with no constraints."""
