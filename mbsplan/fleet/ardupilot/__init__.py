"""ArduCopter's parameters and behaviour."""
