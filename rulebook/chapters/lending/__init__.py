"""Securities lending against cash collateral (Art 71-97)."""
