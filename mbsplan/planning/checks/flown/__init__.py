"""Checks on recorded flights, simulated or real."""
