"""Prove a store against its own journal."""
