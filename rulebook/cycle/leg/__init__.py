"""One currency's part of a cycle."""
