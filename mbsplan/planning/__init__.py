"""A scenario in, a checked plan out."""
