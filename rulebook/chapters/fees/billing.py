"""Send each participant its monthly statement, and collect it."""

from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from itertools import groupby

from domain.money import ZERO, round_money
from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.fees.price_list import USAGE, Fees, Item, charge
from rulebook.core.book.table import Columns, Table
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt
from rulebook.core.desk import Desk
from rulebook.core.register import ACCOUNTS_BY_PARTICIPANT, PARTICIPANTS

FEES = "fees"  # the cash account, and the purpose of the payments
CZK = "CZK"


class BillStatus(StrEnum):
    DUE = "due"
    COLLECTING = "collecting"
    PAID = "paid"
    INVOICED = "invoiced"  # to be paid outside the gateway


@dataclass(frozen=True, slots=True)
class Line:
    item: Item
    count: int
    price: Decimal
    amount: Decimal


@dataclass(frozen=True, slots=True)
class Bill:
    month: str
    participant: str
    lines: tuple[Line, ...]
    total: Decimal
    status: BillStatus


BILLS = Table(
    "fee-statement",
    Bill,
    lambda bill: f"{bill.month}:{bill.participant}",
    lambda bill: bill.status in (BillStatus.DUE, BillStatus.COLLECTING),
    lambda bill: Columns(owner=bill.participant, status=bill.status),
)


def bill_the_month(desk: Desk) -> None:
    """At the end of its last accounting day."""
    if desk.calendar.shift(desk.today, 1).month == desk.today.month:
        return
    for participant in desk.book.open(PARTICIPANTS):
        charge(desk, participant.code, Item.MEMBERSHIP)
        charge(
            desk,
            participant.code,
            Item.ACCOUNT,
            len(desk.book.group(ACCOUNTS_BY_PARTICIPANT, participant.code)),
        )
    billed = [desk.book.put(USAGE, replace(usage, billed=True)) for usage in desk.book.open(USAGE)]
    for (month, code), used in groupby(billed, lambda usage: (usage.month, usage.participant)):
        lines = tuple(Line(u.item, u.count, u.price, round_money(u.count * u.price, CZK)) for u in used)
        total = sum((line.amount for line in lines), ZERO)
        status = BillStatus.DUE if total and desk.settings(Fees).collect else BillStatus.INVOICED
        desk.book.put(BILLS, Bill(month, code, lines, total, status))
        desk.notify(code, "fee-statement", month=month, lines=lines, total=total, currency=CZK, status=status)


def collect_bills(desk: Desk) -> None:
    """Each morning, until they are paid. Who has no bank, or is in default, is invoiced."""
    for bill in desk.book.open(BILLS):
        if bill.status is BillStatus.DUE:
            debt = Debt(bill.participant, CashDirection.DEBIT, CZK, bill.total, FEES, FEES, BILLS.key(bill))
            asked = ask_for(desk, debt)
            if not isinstance(asked, Refusal):
                desk.book.put(BILLS, replace(bill, status=BillStatus.COLLECTING))
            elif asked.reason is not Reason.DPRG:
                desk.book.put(BILLS, replace(bill, status=BillStatus.INVOICED))


def take_payment(desk: Desk, event: PaymentAnswered) -> None:
    if event.payment.purpose != FEES:
        return
    bill, subject = desk.book.need(BILLS, event.payment.subject), f"fees {event.payment.subject}"
    if event.payment.status is PaymentStatus.CONFIRMED:
        desk.book.put(BILLS, replace(bill, status=BillStatus.PAID))
        desk.end_alert(subject)
    else:
        desk.book.put(BILLS, replace(bill, status=BillStatus.DUE))
        desk.alert(subject, f"the fees of {bill.participant} for {bill.month} were refused, and stay due")
