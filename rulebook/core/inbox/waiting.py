"""Keep what arrives out of hours until the next opening (Annex 1)."""

from dataclasses import dataclass

from domain.messages import Envelope
from rulebook.core.book.table import Columns, Table, number_key
from rulebook.core.desk import Desk

BATCH_BYTES = 1_000_000  # a step takes deliveries until it has this much; the rest follow in the next


@dataclass(frozen=True, slots=True)
class Waiting:
    number: int
    envelope: Envelope


WAITING = Table(
    "waiting", Waiting, lambda w: number_key(w.number), columns=lambda w: Columns(owner=w.envelope.sender)
)


def keep_waiting(desk: Desk, envelope: Envelope) -> None:
    desk.book.put(WAITING, Waiting(desk.next_number("waiting"), envelope))


def oldest_waiting(desk: Desk) -> list[Envelope]:
    """Take the next batch off the queue, in order of arrival."""
    last = desk.last_number("waiting")
    batch: list[Envelope] = []
    size_bytes = 0
    for number in range(last - len(desk.book.unordered(WAITING)) + 1, last + 1):
        batch.append(desk.book.need(WAITING, number_key(number)).envelope)
        desk.book.delete(WAITING, number_key(number))
        size_bytes += len(batch[-1].body)
        if size_bytes >= BATCH_BYTES:
            break
    return batch
