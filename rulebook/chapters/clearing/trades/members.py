"""Who trades on the exchange, and who answers for it (Art 31-34)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from domain.money import ZERO
from domain.reference.participant import Role
from rulebook.core.book.book import Book
from rulebook.core.book.table import Columns, Grouping, Table
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS, in_code_order


class Standing(StrEnum):
    MEMBER = "member"
    LEAVING = "leaving"  # until it has met its obligations (Art 50(1)(a))
    AWAITS_INCOME = "awaits-income"  # leaving, after the next sharing of the income (Art 50(1)(b))
    OUTSIDE = "outside"  # it has left, or never joined: whatever is booked to it is paid the next morning


@dataclass(frozen=True, slots=True)
class Member:
    participant: str  # its code is its CMI (Art 31(2))
    standing: Standing = Standing.OUTSIDE
    deposit: Decimal = ZERO  # below zero, it owes the fund
    agent: str | None = None  # Art 34
    missed_since: date | None = None  # the day of the first contribution that it has not made good
    in_breach: bool = False  # it has been late with money, or has had a trade cancelled (Art 45(8))
    coefficient_factor: Decimal = Decimal(1)  # by which its K3 and K5 are raised (Art 45(4))
    unfunded: tuple[tuple[str, Decimal], ...] = ()  # who was awarded what took its deposit below zero


@dataclass(frozen=True, slots=True)
class NonClearingMember:
    participant: str
    clearing_member: str


@dataclass(frozen=True, slots=True)
class Mtf:
    """A venue that is not the exchange, so that the fund does not guarantee its trades."""

    participant: str


MEMBERS = Table(
    "clearing-member", Member, lambda m: m.participant, columns=lambda m: Columns(m.participant, m.agent)
)
NON_CLEARING_MEMBERS = Table(
    "non-clearing-member",
    NonClearingMember,
    lambda n: n.participant,
    columns=lambda n: Columns(n.participant, n.clearing_member),
)
MTFS = Table("mtf", Mtf, lambda mtf: mtf.participant)

_BY_CLEARING_MEMBER = Grouping(NON_CLEARING_MEMBERS, lambda n: n.clearing_member)
_BY_ROLE = Grouping(PARTICIPANTS, lambda participant: participant.role)


def member_of(book: Book, participant: str) -> Member:
    return book.get(MEMBERS, participant) or Member(participant)


def settler_of(book: Book, trader: str) -> str:
    """Art 33(1): a non-clearing member enters the system only through its clearing member."""
    agreement = book.get(NON_CLEARING_MEMBERS, trader)
    return agreement.clearing_member if agreement else trader


def cleared_by(book: Book, member: str) -> list[str]:
    return in_code_order(agreement.participant for agreement in book.group(_BY_CLEARING_MEMBER, member))


def exchange_members(book: Book) -> list[str]:
    clearing = [m.participant for m in book.unordered(MEMBERS) if m.standing is Standing.MEMBER]
    return in_code_order(trader for member in clearing for trader in (member, *cleared_by(book, member)))


def exchanges(book: Book) -> list[str]:
    return [venue.code for venue in book.group(_BY_ROLE, Role.VENUE) if not book.get(MTFS, venue.code)]


def tell(desk: Desk, participant: str, notice_type: str, /, **fields: object) -> None:
    """Art 35(2): a member's agent hears what the member hears."""
    desk.notify(participant, notice_type, **fields)
    if agent := member_of(desk.book, participant).agent:
        desk.notify(agent, notice_type, **fields, on_behalf_of=participant)


def ask_to_stop_trading(desk: Desk, traders: list[str], reason: str) -> None:
    """Art 32(3), 36(1)(a). The order book is the exchange's, so the depository can only ask."""
    for exchange in exchanges(desk.book):
        desk.notify(exchange, "stop-trading", participants=traders, reason=reason)
