"""Tell a replayed day as a story."""
