"""AMQP 0-9-1 on RabbitMQ 3 and 4."""
