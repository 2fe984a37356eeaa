"""All that the gateway talks to: the broker, the participants, the operators and the payment systems."""
