"""Requests to cancel and to change, and their answers (Art 20, 21(6), 56)."""
