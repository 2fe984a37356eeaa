"""What sets production apart from the sandbox: who is believed, what moves time, and who has a lane."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

import structlog

from gateway.processor.processor import Processor
from gateway.scenario.model import SetUp
from gateway.service.identity import Unidentified, trust_broker
from gateway.service.loop.clerk import Clerk
from gateway.service.loop.cycle_worker import CycleWorker
from gateway.service.loop.intake import Intake
from gateway.service.publishing.dispatch import Dispatch
from gateway.service.retry import for_ever, until_one_ends
from gateway.service.watch.vitals import Vitals
from queues.amqp.connection import Connection
from queues.amqp.receiver import Receiver
from store.errors import StoreError
from store.store import Store

MODE_VALUE = "mode"  # in the store: the name of the mode that began it

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Parts:
    """The active engine's, until it loses the store."""

    store: Store
    clerk: Clerk
    intake: Intake
    dispatch: Dispatch
    vitals: Vitals


class Mode(Protocol):
    name: str
    holds_time: bool  # while the optimiser works; on the real clock the engine goes on beside it

    def begin(self, store: Store, processor: Processor) -> None:
        """Fill a store whose journal is empty. On the engine's thread."""

    def identify(self, routing_key: str, user_id: str | None) -> str | Unidentified: ...

    def now(self, clerk: Clerk) -> datetime: ...

    def has_lane(self, party: str) -> bool: ...

    async def accompany(self, is_there: Callable[[], None]) -> None:
        """Runs for as long as the process does, active or not."""

    async def keep_time(self, parts: Parts) -> None:
        """Runs while the engine is active, with or without a broker."""

    async def consume(self, parts: Parts, connection: Connection, inbox: Receiver) -> None:
        """Runs while the engine is active and connected."""


@dataclass
class Production:
    reference: SetUp | None
    broker_users: Mapping[str, str]
    name: str = "production"
    holds_time: bool = False

    def begin(self, store: Store, processor: Processor) -> None:
        if self.reference:
            processor.set_up(self.reference.commands, real_time())
        else:
            log.warning("the store has no reference data: start with --reference DIR, or send it as commands")

    def identify(self, routing_key: str, user_id: str | None) -> str | Unidentified:
        return trust_broker(routing_key, user_id, self.broker_users)

    def now(self, clerk: Clerk) -> datetime:
        return real_time()

    def has_lane(self, party: str) -> bool:
        return True

    async def accompany(self, is_there: Callable[[], None]) -> None:
        is_there()
        await for_ever()

    async def keep_time(self, parts: Parts) -> None:
        worker = CycleWorker(parts.clerk, real_time, parts.vitals)
        await until_one_ends(worker.run(), worker.optimise())

    async def consume(self, parts: Parts, connection: Connection, inbox: Receiver) -> None:
        await parts.intake.run(inbox, parts.dispatch.wait_for_room)


def real_time() -> datetime:
    return datetime.now(UTC)


def refuse_other_mode(store: Store, mode: Mode) -> None:
    """A sandbox would confirm real payments that were never made, and production would send test ones."""
    with store.snapshot() as snapshot:
        begun_as = snapshot.value(MODE_VALUE) if snapshot.journal.last() else None
    if begun_as not in (None, mode.name):
        raise StoreError(
            f"{store.name} is a {begun_as} store, and cannot be served as a {mode.name} one: "
            "name another in UNIVYC_DATABASE_URL"
        )
