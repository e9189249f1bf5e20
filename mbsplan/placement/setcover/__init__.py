"""Choose rows of a table of candidates, and prove bounds."""
