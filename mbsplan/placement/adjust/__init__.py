"""Space out and label the chosen stations."""
