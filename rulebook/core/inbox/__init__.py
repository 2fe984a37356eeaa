"""The way from a delivery to its handler."""
