"""ISO 20022 messages: bytes to domain values, and back."""
