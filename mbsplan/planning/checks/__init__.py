"""Check missions, independently of the routing that made them."""
