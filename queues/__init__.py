"""Moves bytes over AMQP and MQTT."""
