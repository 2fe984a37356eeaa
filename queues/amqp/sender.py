"""Publish in order, and learn from the broker what became of each message."""

import asyncio
from collections.abc import Sequence

from aiormq import exceptions as amqp
from aiormq import spec
from aiormq.abc import AbstractChannel as Wire

from queues.amqp.connection import Connection, plain_errors
from queues.parcels import Parcel, Receipt

PERSISTENT = 2


class Sender:
    def __init__(self, connection: Connection, exchange: str) -> None:
        self._connection = connection
        self._exchange = exchange
        self._wire: Wire | None = None

    async def send(self, parcels: Sequence[Parcel]) -> list[Receipt]:
        """All go out before the first confirm is awaited. After BrokerDown any of them may have arrived."""
        if self._wire is not None and self._wire.is_closed:
            await self._connection.close_channel(self._wire)
            self._wire = None
        if self._wire is None:
            self._wire = await self._connection.open_channel(confirms=True)
        with plain_errors(self._connection.address):
            # Tasks start in the order of their making, and the channel's lock is fair.
            publishing = [self._publish(self._wire, parcel) for parcel in parcels]
            receipts = []
            for outcome in await asyncio.gather(*publishing, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome
                receipts.append(outcome)
        return receipts

    async def _publish(self, wire: Wire, parcel: Parcel) -> Receipt:
        properties = spec.Basic.Properties(
            delivery_mode=PERSISTENT,
            message_id=parcel.message_id,
            content_type=parcel.content_type,
            message_type=parcel.type,
            user_id=parcel.user_id,
            reply_to=parcel.reply_to,
        )
        try:
            await wire.basic_publish(
                parcel.body,
                exchange=self._exchange,
                routing_key=parcel.routing_key,
                properties=properties,
                mandatory=True,  # else a message for a missing queue is confirmed, and lost
                wait=False,  # type: ignore[call-arg]  # the confirm says more than the socket can
            )
        except amqp.PublishError:
            return Receipt.UNROUTABLE
        except amqp.DeliveryError:
            return Receipt.REFUSED
        return Receipt.CONFIRMED
