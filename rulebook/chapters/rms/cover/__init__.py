"""The cash and the securities behind an order."""
