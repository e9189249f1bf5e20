"""WGS 84 positions, areas and terrain, and the local frame in metres."""
