"""Each table of the store, with its reads and writes."""
