"""The paper's schemes, in its notation."""
