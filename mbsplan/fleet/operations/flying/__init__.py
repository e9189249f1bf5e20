"""What ``fly`` does once the fleet is checked: launches, the watch, the rota and its record."""
