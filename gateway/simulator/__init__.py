"""Stand-ins for the payment systems, for replays and the sandbox."""
