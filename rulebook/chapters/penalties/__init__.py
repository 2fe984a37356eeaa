"""Cash penalties for late matching and settlement fails (Art 39, 60-69)."""
