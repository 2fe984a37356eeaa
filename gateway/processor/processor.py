"""Stamp, journal, execute and commit deliveries, and whatever falls due between them."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice, takewhile
from typing import Self

from domain.calendar import spell_minute
from domain.commands import Command
from domain.messages import Envelope, Message
from domain.senders import PAYMENT_SYSTEMS, SYSTEM
from gateway.processor.offenders import describe, storable, with_offenders
from gateway.processor.outcome import Halt, Processed
from gateway.processor.runner import Runner, own_command, tick_at
from parsers.json.write import write_commands
from rulebook.chapters.recovery import Restored, latest_restoration
from rulebook.core.chapter import Rulebook
from rulebook.core.engine import Engine, Tick
from rulebook.core.inbox.commands import SetUpRefused
from rulebook.core.inbox.dispatch import REFUSED_MESSAGES
from rulebook.cycle.gridlock.problem import Problem, awaiting_leg, problem_of
from rulebook.cycle.gridlock.solve import solve
from rulebook.registry import RULEBOOK
from store.errors import StoreError
from store.lease import Mail
from store.store import Store
from store.tables.journal import Entry, delivery_digest
from store.tables.outbox import OutboxRow
from store.tables.values import PAYMENT_HOLD

NAME_LENGTH_MAX = 255  # of a sender or a message id, as in AMQP

# Given committed payment orders and the time, returns the payment systems' answers.
Respond = Callable[[Sequence[OutboxRow], datetime], Sequence[Envelope]]


@dataclass(slots=True)
class _Pending:
    envelope: Envelope
    messages: Sequence[Message] | None = None  # once it has been read
    alone: bool = False  # it was in a batch that failed


class Processor:
    """The store's one active engine, until it is closed. For one thread at a time; it reads no clock.

    A method that raises `StoreUnavailable` or `Halt` may have committed the first of its deliveries. It can
    be called again with all of them. After `Fenced`, close the processor and stand by.
    """

    def __init__(
        self,
        store: Store,
        rulebook: Rulebook = RULEBOOK,
        *,
        punctual: bool = False,
        respond: Respond | None = None,
        optimises: bool = False,
        mail: Mail = Mail.PUBLISHED,
    ) -> None:
        """Take the store over and load the open records, or raise `EngineRunning`.

        On a simulated clock it is `punctual`: a tick is stamped with the instant at which it was due.
        What `respond` answers is taken at once, before any other delivery. So is the optimiser's
        answer if it `optimises`; otherwise its caller hands that in.
        """
        self._store = store
        self._rulebook = rulebook
        self._punctual = punctual
        self._respond = respond
        self._optimises = optimises
        self._lease = store.take_over(mail=mail)
        self._loaded: Runner | None = None
        try:
            self._loaded = self._load()
            self._note_restoration()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._loaded = None
        self._lease.close()

    @property
    def is_active(self) -> bool:
        """False once the lock is lost. Any thread may ask."""
        return self._lease.is_held

    @property
    def engine(self) -> Engine:
        """To be read between calls, and never changed."""
        return self._runner.engine

    @property
    def now(self) -> datetime | None:
        """The last stamp; None while the journal is empty."""
        return self._lease.head.at

    @property
    def last_entry(self) -> int:
        return self._lease.head.entry

    def next_due(self) -> datetime | None:
        return self.engine.next_due()

    def gridlock(self) -> Problem | None:
        """What a leg waits for the optimiser to solve, if one does."""
        desk = self.engine.desk
        leg = awaiting_leg(desk)
        return problem_of(desk, leg) if leg else None

    def set_up(self, commands: Sequence[Command], at: datetime) -> Processed | None:
        """Load settings and reference data, or raise `SetUpRefused`. None if the store has begun already."""
        if self.engine.clock is not None:
            return None
        done = self.process([Envelope(at, SYSTEM, write_commands(commands or [Tick()]))])
        self._note_restoration()
        return done

    def process(self, deliveries: Iterable[Envelope]) -> Processed:
        """Take them in order, each at its `at` or at the last stamp, whichever is later.

        Those between two timers are one transaction, and so is each timer.
        """
        done = Processed()
        self._work(deque(map(_Pending, self._without_redeliveries(deliveries, done))), done)
        return done

    def tick(self, at: datetime) -> Processed:
        """Run the next step that is due by `at`. If none is, move the clock there."""
        return self.process([tick_at(at)])

    def catch_up(self, at: datetime) -> Processed:
        """Run every step that is due by `at`. If none is, nothing is written."""
        done = Processed()
        while tick := self._tick_before(at):
            self._work(deque([tick]), done)
        return done

    @property
    def _runner(self) -> Runner:
        if self._loaded is None:
            self._lease.reload()
            self._loaded = self._load()
        return self._loaded

    def _load(self) -> Runner:
        return Runner(self._rulebook, self._lease.records, self._lease.head.message)

    def _note_restoration(self) -> None:
        """A restore leaves its command in the payment hold, for the first engine to journal."""
        if (command := self._store.values.get(PAYMENT_HOLD)) and self.now:
            latest = latest_restoration(self.engine.book)
            restored = Restored.model_validate_json(command)
            if latest is None or latest.restored_at != restored.restored_at:
                self.process([Envelope(self.now, SYSTEM, write_commands([restored]))])

    def _without_redeliveries(self, deliveries: Iterable[Envelope], done: Processed) -> list[Envelope]:
        envelopes = [_cleaned(envelope) for envelope in deliveries]
        digests = [delivery_digest(envelope) for envelope in envelopes]
        _ = self._runner  # after an outage, connect anew
        try:
            seen = self._lease.journal.known_digests(filter(None, digests))
        except StoreError:
            self._loaded = None
            raise
        fresh = []
        for envelope, digest in zip(envelopes, digests, strict=True):
            if digest not in seen:
                fresh.append(envelope)
            if digest:
                seen.add(digest)
        done.redeliveries = len(envelopes) - len(fresh)
        return fresh

    def _work(self, queue: deque[_Pending], done: Processed) -> None:
        while queue:
            if not self._is_timeless(queue[0]) and (tick := self._tick_before(queue[0].envelope.at)):
                queue.appendleft(tick)
            first_message = len(done.messages)
            for _ in range(self._take_some(queue, done)):
                queue.popleft()
            if self._respond and self.now:
                orders = [row for row in done.messages[first_message:] if row.destination in PAYMENT_SYSTEMS]
                queue.extendleft(map(_Pending, reversed(self._respond(orders, self.now) if orders else ())))
            if self._awaits_optimiser() and self.now and (problem := self.gridlock()):
                queue.appendleft(_Pending(Envelope(self.now, SYSTEM, write_commands([solve(problem)]))))

    def _awaits_optimiser(self) -> bool:
        return self._optimises and awaiting_leg(self.engine.desk) is not None

    def _take_some(self, queue: deque[_Pending], done: Processed) -> int:
        """Commit the first deliveries, and say how many. None, if they must be tried one by one."""
        batch = self._next_batch(queue)
        try:
            taken = self._execute(batch)
            self._commit(done)
        except BaseException as error:
            self._loaded = None
            if isinstance(error, StoreError | SetUpRefused) or not isinstance(error, Exception):
                raise
            if not batch[0].alone:
                for pending in batch:
                    pending.alone = True
                return 0
            self._set_aside(batch[0], error, done)
            return 1
        return taken

    def _next_batch(self, queue: deque[_Pending]) -> list[_Pending]:
        first, due = queue[0], self.next_due()
        if first.alone or first.envelope.sender == SYSTEM or due is None:
            return [first]
        rest = islice(queue, 1, None)
        return [first, *takewhile(lambda p: p.envelope.sender != SYSTEM and p.envelope.at < due, rest)]

    def _execute(self, batch: Sequence[_Pending]) -> int:
        runner = self._runner
        deliveries = [(pending.envelope, self._read(pending)) for pending in batch]
        runner.engine.prefetch(deliveries)
        for taken, (envelope, messages) in enumerate(deliveries):
            entry = self._entry(envelope)
            # An earlier one may have set an alarm, or asked something whose answer comes first.
            is_asked = (self._respond and runner.orders_payments) or self._awaits_optimiser()
            if taken and (is_asked or self._is_due(entry.envelope.at)):
                return taken
            runner.run(entry, messages)
        return len(batch)

    def _commit(self, done: Processed) -> None:
        runner = self._runner
        batch = runner.batch()
        self._lease.commit(batch)
        done.entries += batch.entries
        done.ticks += sum(entry.envelope == tick_at(entry.envelope.at) for entry in batch.entries[:1])
        done.messages += batch.messages
        done.refusals += [record for table, _, record in batch.rows if table is REFUSED_MESSAGES and record]
        done.alerts += runner.alerts
        runner.committed()
        # Freed all at once, a large cycle's records would stop every thread, and with them the heartbeats.
        written = [*batch.rows, *batch.postings]
        del batch
        while written:
            written.pop()

    def _set_aside(self, pending: _Pending, error: Exception, done: Processed) -> None:
        """Journal and reject a participant's or an operator's delivery. Nothing else is ever skipped."""
        sender, messages = pending.envelope.sender, pending.messages or ()
        try:
            entry: Entry | None = None
            if own_command(sender, messages, Tick):
                entry = with_offenders(self._runner, self._lease, self._entry(pending.envelope))
            elif sender not in (SYSTEM, *PAYMENT_SYSTEMS):
                entry = replace(self._entry(pending.envelope), fault=describe(error))
            if entry is None:
                raise error
            self._runner.run(entry, messages)
            self._commit(done)
        except BaseException as cause:
            self._loaded = None
            if isinstance(cause, StoreError) or not isinstance(cause, Exception):
                raise
            what = "a timer" if own_command(sender, messages, Tick) else f"a delivery from {sender}"
            raise Halt(f"{what} failed at {spell_minute(pending.envelope.at)}: {describe(cause)}") from cause

    def _read(self, pending: _Pending) -> Sequence[Message]:
        if pending.messages is None:
            pending.messages = self._runner.read(pending.envelope)
        return pending.messages

    def _is_timeless(self, pending: _Pending) -> bool:
        """No tick goes before a tick, nor before the note of a restore, which moves the ids on."""
        sender = pending.envelope.sender
        messages = self._read(pending) if sender == SYSTEM else ()
        return own_command(sender, messages, Tick) or own_command(sender, messages, Restored)

    def _tick_before(self, at: datetime) -> _Pending | None:
        due = self.next_due()
        if due is None or due > self._stamp(at):
            return None
        return _Pending(tick_at(due if self._punctual else at))

    def _is_due(self, at: datetime) -> bool:
        due = self.next_due()
        return due is not None and due <= at

    def _stamp(self, at: datetime) -> datetime:
        staged = self._runner.entries
        last = staged[-1].envelope.at if staged else self.now
        return max(at, last or at).astimezone(UTC)

    def _entry(self, envelope: Envelope) -> Entry:
        stamped = Envelope(self._stamp(envelope.at), envelope.sender, envelope.body, envelope.message_id)
        return Entry(self._lease.head.entry + len(self._runner.entries) + 1, stamped)


def _cleaned(envelope: Envelope) -> Envelope:
    """Whatever else fails, the journal must be able to hold the delivery."""
    message_id = storable(envelope.message_id, NAME_LENGTH_MAX) if envelope.message_id else None
    return Envelope(envelope.at, storable(envelope.sender, NAME_LENGTH_MAX), envelope.body, message_id)
