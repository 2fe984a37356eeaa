"""CZK payments through CERTIS. The layouts are stand-ins: replace this package to use the real ones."""
