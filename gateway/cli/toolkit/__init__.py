"""The commands that work on message files, with no server and no reference data."""
