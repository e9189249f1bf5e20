"""Find and read a table's positions."""
