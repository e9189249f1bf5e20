"""Raster files to one surface of ground heights."""
