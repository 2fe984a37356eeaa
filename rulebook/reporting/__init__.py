"""Statements, control sums and published figures."""
