"""Upload, fly and recall."""
