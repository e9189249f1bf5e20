"""Fly a plan in simulation and check the telemetry."""
