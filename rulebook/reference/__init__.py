"""Reference data, and the commands that change it."""
