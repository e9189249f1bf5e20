"""Stations on the real earth."""
