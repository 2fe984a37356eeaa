"""The tables of instructions and transfers."""

from dataclasses import dataclass
from datetime import date, datetime

from domain.settlement.reasons import Refusal
from domain.settlement.side import Side, Status
from domain.settlement.transfer import Booking, Transfer
from rulebook.core.book.book import Book
from rulebook.core.book.table import Columns, Grouping, Table, never_open, number_key


@dataclass(frozen=True, slots=True)
class Rejection:
    """A rejected instruction. It is kept apart, since it leaves its reference free."""

    number: int  # in the same series as the accepted ones
    at: datetime
    day: date
    participant: str
    reference: str | None
    isin: str | None
    refusal: Refusal


SIDES = Table(
    "instruction",
    Side,
    lambda side: side.key,
    lambda side: side.status.is_open,
    lambda s: Columns(s.participant, s.counterparty, s.terms.isin, s.terms.settlement_date, s.status),
)
REJECTIONS = Table(
    "rejection",
    Rejection,
    lambda rejection: number_key(rejection.number),
    never_open,
    lambda r: Columns(r.participant, None, r.isin, r.day, Status.REJECTED),
)
TRANSFERS = Table(
    "transfer",
    Transfer,
    lambda transfer: number_key(transfer.number),
    lambda transfer: transfer.status is Status.PENDING,
    lambda t: Columns(t.deliverer, t.receiver, t.terms.isin, t.terms.settlement_date, t.status),
)
BOOKINGS = Table(
    "booking",
    Booking,
    lambda booking: booking.id,
    never_open,
    lambda b: Columns(b.deliverer, b.receiver, b.isin, b.day),
)

TRANSFERS_BY_CURRENCY_AND_DATE = Grouping(TRANSFERS, lambda t: (t.leg_currency, t.terms.settlement_date))


def transfer_numbered(book: Book, number: int) -> Transfer:
    return book.need(TRANSFERS, number_key(number))


def transfer_of(book: Book, side: Side) -> Transfer | None:
    return None if side.transfer is None else transfer_numbered(book, side.transfer)


def counterpart_of(book: Book, side: Side) -> Side | None:
    transfer = transfer_of(book, side)
    if transfer is None:
        return None
    return book.need(SIDES, transfer.receipt if side.key == transfer.delivery else transfer.delivery)


def sides_of(book: Book, transfer: Transfer) -> tuple[Side, Side]:
    """The delivery and the receipt."""
    return book.need(SIDES, transfer.delivery), book.need(SIDES, transfer.receipt)
