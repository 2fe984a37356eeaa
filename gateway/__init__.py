"""The application: commands, replay and the service."""
