"""Receive, commit, acknowledge: in that order, a batch at a time."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import datetime
from typing import NoReturn

import structlog

from domain.messages import Envelope
from gateway.service.identity import Unidentified
from gateway.service.loop.clerk import Clerk
from gateway.service.ports import Inbox
from gateway.service.watch.vitals import Vitals
from queues.parcels import Delivery

BATCH_DELIVERIES_MAX = 500
BATCH_BYTES_MAX = 2_000_000  # the delivery that passes it is the batch's last
IDLE_WAIT_S = 60.0

Identify = Callable[[str, str | None], str | Unidentified]  # given the routing key and the user_id

log = structlog.get_logger()


class Intake:
    def __init__(self, clerk: Clerk, identify: Identify, now: Callable[[], datetime], vitals: Vitals) -> None:
        self._clerk = clerk
        self._identify = identify
        self._now = now
        self._vitals = vitals
        self._in_hand = asyncio.Lock()

    async def run(self, inbox: Inbox, wait_for_room: Callable[[], Awaitable[None]]) -> NoReturn:
        """It does not wait for a batch's answers to be confirmed: they leave while the next is committed."""
        while True:
            batch = await next_batch(inbox)
            await self.take(inbox, batch)
            if _is_full(batch):  # only a flood outruns the publishers: a trickle need not wait for them
                await wait_for_room()

    async def take(self, inbox: Inbox, batch: Sequence[Delivery]) -> None:
        async with self._in_hand:
            now = self._now()
            known, envelopes = [], []
            for delivery in batch:
                sender = self._identify(delivery.routing_key, delivery.user_id)
                if isinstance(sender, Unidentified):
                    await self._refuse(inbox, delivery, sender)
                else:
                    known.append(delivery)
                    envelopes.append(Envelope(now, sender, delivery.body, delivery.message_id))
            if envelopes:
                await self._clerk.commit(envelopes)
                await inbox.acknowledge(known)

    async def stop(self) -> None:
        """Let the batch in hand be committed and acknowledged, and take no other."""
        await self._in_hand.acquire()

    async def _refuse(self, inbox: Inbox, delivery: Delivery, fault: Unidentified) -> None:
        """It is not answered, since no one is known to have sent it."""
        log.warning(
            "sender refused",
            error=fault.reason,
            routing_key=delivery.routing_key,
            user_id=delivery.user_id,
            id=delivery.message_id,
        )
        self._vitals.unidentified += 1
        await inbox.set_aside(delivery)


def _is_full(batch: Sequence[Delivery]) -> bool:
    return len(batch) == BATCH_DELIVERIES_MAX or sum(len(each.body) for each in batch) >= BATCH_BYTES_MAX


async def next_batch(
    inbox: Inbox, only: Collection[str] | None = None, is_last: Callable[[Delivery], bool] | None = None
) -> list[Delivery]:
    """Whatever is waiting, as soon as anything is: no timer holds a message back."""
    while not (batch := inbox.lanes.take(BATCH_DELIVERIES_MAX, BATCH_BYTES_MAX, only, is_last)):
        await inbox.lanes.wait(IDLE_WAIT_S)
    return batch
