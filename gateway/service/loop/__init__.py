"""The steps of the active engine. They know the broker and the store only through `ports`."""
