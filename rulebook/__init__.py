"""The deterministic engine: no I/O, no clock, no random number."""
