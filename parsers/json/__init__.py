"""JSON: commands in, reports out, and the commercial bank's payments."""
