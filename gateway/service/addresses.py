"""The brokers' addresses, from the settings."""

from gateway.settings import Settings
from queues.address import Address, Tls


def amqp_address(settings: Settings) -> Address:
    """The short heartbeat is what takes the input away from an engine that is paused."""
    return Address(settings.amqp_url.get_secret_value(), _tls(settings), settings.heartbeat_s)


def client_address(settings: Settings) -> Address:
    return Address(settings.amqp_url.get_secret_value(), _tls(settings))


def mqtt_address(settings: Settings) -> Address | None:
    return Address(settings.mqtt_url.get_secret_value(), _tls(settings)) if settings.mqtt_url else None


def _tls(settings: Settings) -> Tls:
    return Tls(settings.tls_ca_file, settings.tls_certificate_file, settings.tls_key_file)
