"""The gateway itself, with a place for a mishap between any two of its steps."""
