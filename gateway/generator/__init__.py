"""Invent a market of any size, the same for the same seed."""
