"""MAVLink: connect, check, upload, fly and recall."""
