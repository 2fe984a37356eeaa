"""The real service loop and store, run from a seed through crashes and outages."""
