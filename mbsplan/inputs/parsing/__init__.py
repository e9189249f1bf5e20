"""Bytes and text to values."""
