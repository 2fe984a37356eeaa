"""Run journal entries on the engine and gather their effects. The processor and the audit both do it here."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from domain.commands import Command
from domain.messages import Envelope, Family, Message, Unreadable
from domain.reports.outgoing import Notice
from domain.senders import PAYMENT_SYSTEMS, SYSTEM
from parsers.read import read_messages
from parsers.write import write_outgoing
from rulebook.chapters.recovery import Reconciled, Restored, latest_restoration
from rulebook.core.book.archive import Archive
from rulebook.core.chapter import Rulebook
from rulebook.core.desk import Alert
from rulebook.core.engine import Engine, Tick
from rulebook.core.inbox.dispatch import dispatch, named_records
from rulebook.core.inbox.waiting import WAITING
from store.lease import Batch
from store.tables.journal import Entry
from store.tables.outbox import MQTT, OutboxRow
from store.tables.postings import Posted

TICK_BODY = b'{"command":"tick"}\n'
NAME_LENGTH_MAX = 100  # of a key or reference that is repeated although its message was not judged

_TICK = (Message(Family.JSON, Tick.command, Tick()),)
_REJECTED = "the gateway failed on this delivery, and executed none of it; its operator has been alerted"


def tick_at(at: datetime) -> Envelope:
    return Envelope(at, SYSTEM, TICK_BODY)


def own_command(sender: str, messages: Sequence[Message], command: type[Command]) -> bool:
    return sender == SYSTEM and any(isinstance(message.content, command) for message in messages)


class Runner:
    """After an exception it is half way through an entry: `roll_back`, or make another."""

    def __init__(self, rulebook: Rulebook, archive: Archive, last_message: int) -> None:
        self._commands = rulebook.commands
        self._handlers = rulebook.handlers
        self._last_message = last_message
        self.engine = Engine(rulebook, archive, self._read_waiting)
        self.waiting_taken: list[Envelope] = []  # by the entry in hand
        self.waiting_limit: int | None = None  # for a trial: the waiting deliveries from here on are empty
        self._clear()

    def read(self, envelope: Envelope) -> Sequence[Message]:
        if envelope.sender != SYSTEM:
            return read_messages(envelope.body, self._commands)
        if envelope.body == TICK_BODY:
            return _TICK
        return read_messages(envelope.body, self._commands, limited=False)

    def run(self, entry: Entry, messages: Sequence[Message]) -> None:
        """`messages` are what `read` gave; for an entry that is set aside they do not count."""
        engine, envelope = self.engine, entry.envelope
        self.entries.append(entry)
        self.waiting_taken = []
        engine.desk.empty_trays = partial(self._gather, entry.number)
        if entry.fault and not entry.offenders:
            engine.take(Envelope(envelope.at, SYSTEM, b""), ())  # time alone
            self._dispatch(envelope, self._rejections(envelope))
            self._alert(entry, envelope)
        elif engine.clock and own_command(envelope.sender, messages, Restored):
            self._dispatch(envelope, messages)
        else:
            self._take(entry, messages)
        engine.desk.empty_trays = None
        self._gather(entry.number)

    def batch(self) -> Batch:
        rows = self.engine.book.changes()
        return Batch(self.entries, rows, self._postings, self.messages, self._mentions, self._hold_lifted_by)

    def committed(self) -> None:
        self._last_message += len(self.messages)
        self.engine.committed()
        self._clear()

    def roll_back(self) -> None:
        self.engine.roll_back()
        self._clear()

    def _clear(self) -> None:
        self.entries: list[Entry] = []
        self.messages: list[OutboxRow] = []
        self.alerts: list[Alert] = []
        self.orders_payments = False
        self._postings: list[Posted] = []
        self._mentions: list[tuple[str, int]] = []
        self._hold_lifted_by: int | None = None

    def _take(self, entry: Entry, messages: Sequence[Message]) -> None:
        book, sender = self.engine.book, entry.envelope.sender
        waiting_before = len(book.unordered(WAITING))
        reconciles = any(isinstance(message.content, Reconciled) for message in messages)
        restoration = latest_restoration(book) if reconciles else None

        self.engine.take(entry.envelope, messages)

        for place in entry.offenders:
            self._alert(entry, self.waiting_taken[place])
        if restoration and restoration != latest_restoration(book):
            self._hold_lifted_by = entry.number
        if len(book.unordered(WAITING)) > waiting_before:
            named = {key for message in messages for _, key in named_records(self._handlers, sender, message)}
            self._mentions += [(key, entry.number) for key in sorted(named) if _plain(key)]

    def _gather(self, entry: int) -> None:
        """Empty the desk's trays, so that a long batch or a large cycle keeps its reports only as bytes."""
        desk, rows = self.engine.desk, self.messages
        for outgoing in desk.outgoing:
            topic, subject, report = outgoing.topic, outgoing.subject, outgoing.report
            destination = MQTT if topic else outgoing.recipient
            for message_id, body, _, content_type, name in write_outgoing(outgoing):
                number = self._last_message + len(rows) + 1
                rows.append(
                    OutboxRow(
                        number, message_id, destination, topic, subject, name, content_type, entry, body
                    )
                )
            if destination in PAYMENT_SYSTEMS:
                self.orders_payments = True
            elif isinstance(report, Notice) and report.type == "alert":
                self.alerts.append(
                    Alert(str(report.fields["subject"]), str(report.fields["text"]), outgoing.at)
                )
        self._postings += [Posted(entry, posting) for posting in desk.postings]
        desk.outgoing.clear()
        desk.postings.clear()

    def _read_waiting(self, envelope: Envelope) -> Sequence[Message]:
        place = len(self.waiting_taken)
        self.waiting_taken.append(envelope)
        if place in self.entries[-1].offenders:
            return self._rejections(envelope)
        return self.read(envelope) if self.waiting_limit is None or place < self.waiting_limit else ()

    def _dispatch(self, envelope: Envelope, messages: Sequence[Message]) -> None:
        """Past the timetable: whatever is due, and whether or not the depository is open."""
        self.engine.desk.envelope = envelope
        for message in messages:
            dispatch(self.engine.desk, self._handlers, message)

    def _rejections(self, envelope: Envelope) -> list[Message]:
        """One for each message, with no more of it than its reference."""
        try:
            messages = self.read(envelope)
        except Exception:  # the reader is what failed
            return [
                Message(self.engine.desk.family_of(envelope.sender, Family.JSON), "", Unreadable(_REJECTED))
            ]
        return [
            Message(message.family, "", Unreadable(_REJECTED, *_names(message.content)))
            for message in messages
        ]

    def _alert(self, entry: Entry, offender: Envelope) -> None:
        text = (
            f"a delivery from {offender.sender} was set aside at journal entry {entry.number}: {entry.fault}"
        )
        self.engine.desk.alert(f"offender {offender.sender}", text)


def _names(content: object) -> tuple[str | None, str | None]:
    return _plain(getattr(content, "reference", None)), _plain(getattr(content, "command", None))


def _plain(name: object) -> str | None:
    return name if isinstance(name, str) and name.isprintable() and len(name) <= NAME_LENGTH_MAX else None
