"""Who takes part, and what they hold."""
