"""A small copter that speaks MAVLink with ArduCopter's habits. It is not ArduPilot."""
