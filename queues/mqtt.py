"""Publish retained messages to an MQTT broker, at least once."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from urllib.parse import unquote, urlsplit

import aiomqtt

from queues.address import Address
from queues.errors import BrokerDown, BrokerRefused
from queues.parcels import Parcel, Receipt

AT_LEAST_ONCE = 1
ANSWER_TIMEOUT_S = 10
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSender:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def send(self, parcels: Sequence[Parcel]) -> list[Receipt]:
        """One at a time, so that the last on a topic is the one that stays."""
        for parcel in parcels:
            await self._client.publish(parcel.routing_key, parcel.body, qos=AT_LEAST_ONCE, retain=True)
        return [Receipt.CONFIRMED] * len(parcels)


@asynccontextmanager
async def connect_mqtt(address: Address) -> AsyncIterator[MqttSender]:
    parts = urlsplit(address.url)
    client = aiomqtt.Client(
        parts.hostname or "localhost",
        parts.port or DEFAULT_PORTS[parts.scheme],
        username=address.user,
        password=unquote(parts.password) if parts.password else None,
        tls_context=address.tls_context(),
        timeout=ANSWER_TIMEOUT_S,
    )
    try:
        async with client:
            yield MqttSender(client)
    except aiomqtt.MqttCodeError as error:
        raise BrokerRefused(f"the MQTT broker at {address} refused: {error}") from None
    except aiomqtt.MqttError as error:
        raise BrokerDown(f"the MQTT broker at {address}: {error}") from None
