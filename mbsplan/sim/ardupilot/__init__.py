"""ArduCopter SITL."""
