"""Join stations to launch sites with relays."""
