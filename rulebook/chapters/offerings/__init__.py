"""Public offerings of shares through the exchange's START system (Art 103)."""
