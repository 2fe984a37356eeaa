"""Links to other depositories (Art 17, 21(27))."""
