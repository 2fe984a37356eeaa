"""All state: frozen records in typed tables."""
