"""Defaults that the command's help shows, and so must be quick to import."""

GCS_ID = 250
"""Not 255, which copters watch for their GCS failsafe: leaving must not send the fleet home."""
TIMEOUT_S = 30.0
PAD_TOLERANCE_M = 3.0
