"""The venues' trades, and the members who answer for them (Art 30-37)."""
