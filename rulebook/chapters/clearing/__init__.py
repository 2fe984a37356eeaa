"""Exchange trades, the clearing fund and buy-ins (Art 30-50)."""
