"""Shapes and wording for people."""
