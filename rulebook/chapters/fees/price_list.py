"""Count what each participant uses, at the price of the day."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from domain.commands import Amount, Code, Command, Text
from domain.money import ZERO
from domain.senders import is_participant
from domain.settlement.reasons import Reason, Refusal
from domain.settlement.side import Kind, Status
from rulebook.chapters.events import ServiceUsed
from rulebook.core.book.table import Columns, Table
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.settings import Section
from rulebook.instructions.events import TransferBooked, TransferEnded, TransferMatched
from rulebook.instructions.records import sides_of
from rulebook.reference.lookups import unknown_participant


class Item(StrEnum):
    MEMBERSHIP = "membership"  # a month
    ACCOUNT = "account"  # a month
    MATCHING = "matching"  # this and the next three: for each side that a participant or a venue instructed
    FREE_SETTLEMENT = "free-settlement"  # for each part
    CASH_SETTLEMENT = "cash-settlement"
    CANCELLATION = "cancellation"  # of a matched transfer
    INTRADAY_CREDIT = "intraday-credit"
    BREACH = "breach"  # of a participant's duties, as the depository finds (Art 105)
    SECURITIES_LOAN = "securities-loan"
    BUY_IN = "buy-in"  # to the failing member, for each deal (Art 39(3))


class Fees(Section):
    section = "fees"

    prices: dict[Item, Amount] = {}  # in CZK; what has no price is free
    collect: bool = True  # through CERTIS, on the first accounting day of the next month


@dataclass(frozen=True, slots=True)
class Usage:
    month: str  # "2027-03"
    participant: str
    item: Item
    price: Decimal  # a dated price list can give an item two in one month
    count: int
    billed: bool = False


def _key(month: str, participant: str, item: Item, price: Decimal) -> str:
    return f"{month}:{participant}:{item}:{price.normalize():f}"


USAGE = Table(
    "fee-usage",
    Usage,
    lambda usage: _key(usage.month, usage.participant, usage.item, usage.price),
    lambda usage: not usage.billed,
    lambda usage: Columns(owner=usage.participant),
)


def charge(desk: Desk, participant: str, item: Item, count: int = 1) -> None:
    price = desk.settings(Fees).prices.get(item, ZERO)
    if price and count and is_participant(participant):
        sort = (f"{desk.today:%Y-%m}", participant, item, price)
        so_far = desk.book.get(USAGE, _key(*sort))
        desk.book.put(USAGE, Usage(*sort, count + (so_far.count if so_far else 0)))


class ChargeFee(Command):
    """Charge a participant for an item of the price list, such as a breach of its duties."""

    command = "charge-fee"

    participant: Code
    item: Item = Item.BREACH
    reason: Text


def charge_fee(desk: Desk, command: ChargeFee) -> Verdict:
    price = desk.settings(Fees).prices.get(command.item)
    if not price:
        return Refusal(Reason.DMON, f"the price list has no price for {command.item}", "item")
    if refusal := unknown_participant(desk.book, command.participant):
        return refusal
    charge(desk, command.participant, command.item)
    desk.notify(command.participant, "fee", item=command.item, amount=price, reason=command.reason)
    return None


def charge_for_service(desk: Desk, event: ServiceUsed) -> None:
    charge(desk, event.participant, Item(event.item))


def charge_for_transfer(desk: Desk, event: TransferMatched | TransferBooked | TransferEnded) -> None:
    if not desk.settings(Fees).prices or event.transfer.status is Status.EXPIRED:
        return
    if isinstance(event, TransferBooked):
        item = Item.FREE_SETTLEMENT if event.transfer.terms.kind is Kind.FREE else Item.CASH_SETTLEMENT
    else:
        item = Item.MATCHING if isinstance(event, TransferMatched) else Item.CANCELLATION
    for side in sides_of(desk.book, event.transfer):
        if side.instructed:
            charge(desk, side.participant, item)
