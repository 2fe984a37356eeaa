"""The nouns of settlement, shared by every other layer."""
