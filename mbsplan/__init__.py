"""The fewest UAV base stations that cover everyone, and the missions that fly them."""

__version__ = "0.1.0"
