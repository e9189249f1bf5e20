"""ArduPilot SITL, the built-in simulator and verification."""
