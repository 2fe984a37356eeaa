"""The chapters that build on instructions and cycles."""
