"""What takes the place of a trade that has failed for good (Art 38, 40, 70)."""
