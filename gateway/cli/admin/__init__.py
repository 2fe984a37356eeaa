"""The commands that look after a store or a broker."""
