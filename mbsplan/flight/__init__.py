"""A scenario in, a plan out: pads, corridors, timing and the safety check."""
