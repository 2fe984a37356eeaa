"""The lenders and their pieces."""
