"""Instructions, the transfers that they become, and payments."""
