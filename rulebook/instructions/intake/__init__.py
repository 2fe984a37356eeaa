"""From a message to an accepted instruction (Art 19)."""
