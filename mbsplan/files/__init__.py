"""The plan folder and its formats."""
