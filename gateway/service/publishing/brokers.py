"""Give each destination's publisher its way to RabbitMQ or the MQTT broker, and keep it through outages."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from gateway.service.publishing.dispatch import Dispatch
from gateway.service.publishing.publisher import Publisher
from gateway.service.retry import keep_trying, until_one_ends
from queues.address import Address
from queues.amqp import topology
from queues.amqp.connection import Connection, connect
from queues.amqp.sender import Sender
from queues.errors import BrokerDown
from queues.parcels import Parcel, Receipt
from store.errors import StoreUnavailable
from store.tables.outbox import MQTT

MARK_INTERVAL_S = 0.1
CLAIM_INTERVAL_S = 1.0


class Discard:
    """The carrier where there is no MQTT broker, so that its rows do not pile up."""

    async def send(self, parcels: Sequence[Parcel]) -> list[Receipt]:
        return [Receipt.CONFIRMED] * len(parcels)


class Brokers:
    """It has its own connection: a broker that is short of memory blocks it, and must not block acks."""

    def __init__(
        self, dispatch: Dispatch, amqp: Address, mqtt: Address | None, sweep_interval_s: float
    ) -> None:
        self.is_connected = False
        self._dispatch = dispatch
        self._amqp = amqp
        self._mqtt = mqtt
        self._sweep_interval_s = sweep_interval_s

    async def run(self) -> None:
        await until_one_ends(
            keep_trying("publishing", self._publish, (BrokerDown, StoreUnavailable)),
            keep_trying("outbox", self._sweep, (StoreUnavailable,)),
        )

    async def _sweep(self) -> None:
        await until_one_ends(self._mark_often(), self._sweep_often())

    async def _mark_often(self) -> NoReturn:
        while True:
            await asyncio.sleep(MARK_INTERVAL_S)
            await self._dispatch.marks.flush()

    async def _sweep_often(self) -> NoReturn:
        while True:
            await self._dispatch.sweep()
            await asyncio.sleep(self._sweep_interval_s)

    async def _publish(self) -> None:
        async with connect(self._amqp, "univyc publisher") as connection:
            await connection.declare(topology.FIXED)
            self.is_connected = True
            try:
                await until_one_ends(connection.watch(), self._serve_all(connection))
            finally:
                self.is_connected = False

    async def _serve_all(self, connection: Connection) -> None:
        dispatch = self._dispatch
        started: set[str] = set()
        try:
            async with asyncio.TaskGroup() as group:
                while True:
                    dispatch.newcomers.clear()
                    for destination in dispatch.publishers.keys() - started:
                        started.add(destination)
                        group.create_task(self._serve(connection, dispatch.publishers[destination]))
                    await dispatch.newcomers.wait()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _serve(self, connection: Connection, publisher: Publisher) -> None:
        destination = publisher.destination
        # The claim ends with the connection, so a publisher that is dead or paused loses it.
        while not await connection.claim(topology.claim_name(destination)):
            await asyncio.sleep(CLAIM_INTERVAL_S)
        carry = partial(self._carry, connection, Sender(connection, topology.OUT_EXCHANGE), publisher)
        publisher.feed.forget()
        publisher.is_at_work = True
        try:
            # What fails for one alone, such as a message too large for the broker, stops no other.
            await keep_trying(f"publishing to {destination}", carry, (BrokerDown,))
        finally:
            publisher.is_at_work, publisher.trouble = False, None

    async def _carry(self, connection: Connection, sender: Sender, publisher: Publisher) -> None:
        try:
            if publisher.destination != MQTT:
                mend = partial(connection.declare, topology.out_queue(publisher.destination))
                await publisher.run(sender, mend)
            elif self._mqtt is None:
                await publisher.run(Discard())
            else:
                from queues.mqtt import connect_mqtt

                async with connect_mqtt(self._mqtt) as carrier:
                    await publisher.run(carrier)
        except BrokerDown as error:
            publisher.trouble = str(error)
            raise
