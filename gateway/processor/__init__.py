"""The one path from a delivery to its commit, which a replay and the service share."""
