"""Plans and scenarios to and from files, and the report."""
