"""The active engine's connection to its input: every party's queues, and their consumers."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from domain.senders import OPERATOR, PAYMENT_SYSTEMS
from gateway.processor.outcome import Processed
from gateway.service.identity import binding_keys
from gateway.service.mode import Mode, Parts
from gateway.service.retry import all_of, until_one_ends
from queues.address import Address
from queues.amqp import topology
from queues.amqp.connection import Connection, connect
from queues.amqp.receiver import Receiver
from queues.errors import BrokerDown
from store.sql.bulk import batched

PREFETCH = 1000  # for each lane: two batches, so that the next is at hand when one is committed
DEAD_LETTERS_INTERVAL_S = 5.0
PARTIES_AT_ONCE = 16  # the queues of each take some twenty round trips


async def serve_input(address: Address, mode: Mode, parts: Parts, on_ready: Callable[[], None]) -> None:
    """Until the connection is lost. What was not acknowledged by then comes again, in its order."""
    async with connect(address, "univyc engine") as connection:
        if not await connection.claim(topology.ENGINE_CLAIM):
            raise BrokerDown(f"another engine still takes the input at {address}")
        await connection.declare(topology.FIXED)
        queues = _Queues(connection, mode, parts)
        # Before the rows are offered: a participant has its queues before its admission is answered.
        parts.clerk.after_commit.insert(0, queues.follow)
        try:
            await queues.open()
            parts.vitals.is_consuming = True
            on_ready()
            await until_one_ends(
                mode.consume(parts, connection, queues.inbox), queues.inbox.watch(), queues.watch()
            )
        finally:
            parts.vitals.is_consuming = False
            parts.clerk.after_commit.remove(queues.follow)


class _Queues:
    def __init__(self, connection: Connection, mode: Mode, parts: Parts) -> None:
        self.inbox = Receiver(connection)
        self._connection = connection
        self._mode = mode
        self._parts = parts
        self._served: set[str] = set()
        self._declaring = asyncio.Lock()

    async def open(self) -> None:
        await self._add_newcomers()
        await self.inbox.consume(topology.COMMON_LANE, PREFETCH)

    async def follow(self, _done: Processed) -> None:
        with suppress(BrokerDown):  # the commit stands; `watch` tries again
            await self._add_newcomers()

    async def watch(self) -> NoReturn:
        while True:
            await self._add_newcomers()
            dead = await self._connection.inspect(topology.DEAD_QUEUE)
            self._parts.vitals.dead_letters = dead.messages if dead else 0
            await asyncio.sleep(DEAD_LETTERS_INTERVAL_S)

    async def _add_newcomers(self) -> None:
        async with self._declaring:
            codes = (participant.code for participant in self._parts.clerk.view.participants)
            newcomers = (party for party in (OPERATOR, *PAYMENT_SYSTEMS, *codes) if party not in self._served)
            for parties in batched(newcomers, PARTIES_AT_ONCE):
                await all_of(map(self._add, parties))

    async def _add(self, party: str) -> None:
        await self._connection.declare(topology.out_queue(party))
        lane = topology.lane(party, binding_keys(party))
        if self._mode.has_lane(party):
            await self._connection.declare(lane)
            await self.inbox.consume(topology.lane_name(party), PREFETCH)
        else:
            await self._connection.unbind(lane.bindings)  # the broker's definitions may have made it
        self._parts.dispatch.publisher(party)
        self._served.add(party)
