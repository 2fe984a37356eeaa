"""SWIFT MT (ISO 15022): bytes to the domain, and back."""
