"""The commands that look into a replay or the service, and the tokens that let others look."""
