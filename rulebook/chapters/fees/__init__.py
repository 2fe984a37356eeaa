"""The depository's fees (Art 16, 26(1), 102)."""
