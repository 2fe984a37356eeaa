"""The commands that look at a replay or at the service, and change nothing."""
