"""The result tables of instructions and transfers."""

from collections.abc import Iterator, Sequence

from domain.money import ZERO
from domain.settlement.side import Status
from rulebook.core.book.archive import Archive
from rulebook.core.chapter import ResultTable
from rulebook.core.time.timetable import CLOCK
from rulebook.instructions.records import BOOKINGS, REJECTIONS, SIDES, TRANSFERS

Rows = Iterator[Sequence[object]]


def _instructions(archive: Archive) -> Rows:
    for clock in list(archive.find(CLOCK)):
        for side in archive.find(SIDES):
            if side.instructed:
                terms = side.terms
                yield (
                    *(side.participant, side.reference, side.status, side.reason_on(clock.today)),
                    *(side.settled_quantity, side.settled_amount, side.settled_at),
                    *(side.direction, terms.kind, terms.isin, terms.quantity, terms.amount, terms.currency),
                    *(terms.settlement_date, side.account, side.counterparty, side.transfer, None),
                )
    for rejection in archive.find(REJECTIONS):
        yield (
            *(rejection.participant, rejection.reference, Status.REJECTED, rejection.refusal.reason),
            *(0, ZERO, None),
            *(None, None, rejection.isin, None, None, None),
            *(None, None, None, None, rejection.refusal.text),
        )


def _transfers(archive: Archive) -> Rows:
    for t in archive.find(TRANSFERS):
        yield (
            *(t.number, t.origin, t.deliverer, t.receiver, t.terms.kind, t.terms.isin, t.terms.quantity),
            *(
                t.terms.amount,
                t.terms.currency,
                t.terms.settlement_date,
                t.status,
                t.open_quantity,
                t.open_amount,
            ),
        )


def _bookings(archive: Archive) -> Rows:
    for b in archive.find(BOOKINGS):
        yield (
            b.id,
            b.cycle,
            b.transfer,
            b.isin,
            b.quantity,
            b.amount,
            b.delivering_account,
            b.receiving_account,
            b.reverses,
        )


INSTRUCTIONS_CSV = ResultTable(
    "instructions.csv",
    (
        *("participant", "reference", "status", "reason"),
        *("settled_quantity", "settled_amount", "settled_at"),
        *("direction", "kind", "isin", "quantity", "amount", "currency"),
        *("settlement_date", "account", "counterparty", "transfer", "text"),
    ),
    _instructions,
    seen_by=("participant",),
)
TRANSFERS_CSV = ResultTable(
    "transfers.csv",
    (
        *("transfer", "origin", "deliverer", "receiver", "kind", "isin", "quantity"),
        *("amount", "currency", "settlement_date", "status", "open_quantity", "open_amount"),
    ),
    _transfers,
    seen_by=("deliverer", "receiver"),
)
BOOKINGS_CSV = ResultTable(
    "bookings.csv",
    ("booking", "cycle", "transfer", "isin", "quantity", "amount", "from_account", "to_account", "reverses"),
    _bookings,
)
