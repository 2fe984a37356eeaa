"""Collateral, fees and whatever else lending makes payable."""
