"""Any source of terminals to checked degrees."""
