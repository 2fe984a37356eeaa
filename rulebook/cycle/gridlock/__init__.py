"""Net what the rulebook's order leaves in gridlock (Art 21(24-25)). It is off by default."""
