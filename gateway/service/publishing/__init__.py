"""From the committed outbox to the brokers: in order for each destination, and at least once."""
