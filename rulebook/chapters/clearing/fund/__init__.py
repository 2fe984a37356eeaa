"""The clearing fund (Art 41-50)."""
