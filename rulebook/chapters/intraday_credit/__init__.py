"""The central bank's intraday credit against pledged securities: ACM (Art 98-102, Annex 8)."""
