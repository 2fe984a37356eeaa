"""A scenario folder: its tables, settings and messages in, and its results out."""
