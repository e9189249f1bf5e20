"""Airspace files and fences to zones."""
