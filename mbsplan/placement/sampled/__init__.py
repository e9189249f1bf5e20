"""Placement among sampled positions, for ground on which a cell is no disk."""
