"""What an operator sees of the service: its status, health and metrics."""
