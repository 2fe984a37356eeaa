"""Collect and pay what lending makes payable outside the cycles (Art 27(2)(c-d))."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum

from domain.money import ZERO
from domain.senders import DEPOSITORY
from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Refusal
from rulebook.chapters.lending.records import COLLATERAL, OWN_FUNDS, Loan
from rulebook.core.book.table import Columns, Grouping, Table, number_key
from rulebook.core.cash.accounts import cash_account, move_cash
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt, order_payments
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS

PURPOSE = "lending-due"


class Item(StrEnum):
    FEE = "fee"
    SANCTION = "sanction"
    INCOME = "income"
    DAMAGES = "damages"
    REWARD = "reward"
    INTEREST = "interest"
    SANCTION_PASSED_ON = "sanction-passed-on"
    INCOME_PASSED_ON = "income-passed-on"
    COMPENSATION = "compensation"
    REFUND = "collateral-refund"
    FORFEIT = "collateral-forfeited"


_ROUTES = {
    Item.FEE: (CashDirection.DEBIT, OWN_FUNDS),
    Item.SANCTION: (CashDirection.DEBIT, OWN_FUNDS),
    Item.INCOME: (CashDirection.DEBIT, COLLATERAL),
    Item.DAMAGES: (CashDirection.DEBIT, COLLATERAL),
    Item.REWARD: (CashDirection.CREDIT, OWN_FUNDS),
    Item.INTEREST: (CashDirection.CREDIT, OWN_FUNDS),
    Item.SANCTION_PASSED_ON: (CashDirection.CREDIT, OWN_FUNDS),
    Item.INCOME_PASSED_ON: (CashDirection.CREDIT, COLLATERAL),
    Item.COMPENSATION: (CashDirection.CREDIT, COLLATERAL),
    Item.REFUND: (CashDirection.CREDIT, COLLATERAL),
    Item.FORFEIT: (CashDirection.CREDIT, COLLATERAL),
}
_PASSED_ON_AS = {Item.INCOME: Item.INCOME_PASSED_ON, Item.DAMAGES: Item.COMPENSATION}


class DueStatus(StrEnum):
    DUE = "due"
    ORDERED = "ordered"
    PAID = "paid"


@dataclass(frozen=True, slots=True)
class Due:
    participant: str
    item: Item
    subject: str  # a loan's id, perhaps with an income's record date; or a month
    currency: str
    amount: Decimal
    due_on: date
    for_lenders: tuple[tuple[str, Decimal], ...] = ()  # who gets it, once it is collected
    number: int = 0
    status: DueStatus = DueStatus.DUE
    refused_on: date | None = None  # last
    late_interest: Decimal = ZERO

    @property
    def direction(self) -> CashDirection:
        return _ROUTES[self.item][0]

    @property
    def cash_account(self) -> str:
        return _ROUTES[self.item][1]


DUES = Table(
    "lending-due",
    Due,
    lambda due: number_key(due.number),
    lambda due: due.status is not DueStatus.PAID,
    lambda due: Columns(owner=due.participant, day=due.due_on, status=due.status),
)
DUES_BY_PARTICIPANT = Grouping(DUES, lambda due: due.participant)


def enter(desk: Desk, due: Due) -> None:
    """It is ordered at once if it can be."""
    if due.amount:
        _order(desk, desk.book.put(DUES, replace(due, number=desk.next_number("lending-due"))))


def enter_for(desk: Desk, loan: Loan, participant: str, item: Item, amount: Decimal) -> None:
    enter(desk, Due(participant, item, loan.id, loan.currency, amount, desk.today))


def order_dues(desk: Desk) -> None:
    for due in desk.book.open(DUES):
        _order(desk, due)


def take_payment(desk: Desk, event: PaymentAnswered) -> None:
    if event.payment.purpose != PURPOSE:
        return
    due = desk.book.need(DUES, event.payment.subject)
    if event.payment.status is PaymentStatus.CONFIRMED:
        _tell(desk, desk.book.put(DUES, replace(due, status=DueStatus.PAID)))
        desk.end_alert(_alert_subject(due))
        for lender, amount in due.for_lenders:
            enter(desk, Due(lender, _PASSED_ON_AS[due.item], due.subject, due.currency, amount, desk.today))
    elif due.direction is CashDirection.DEBIT:  # the core sends a refused credit again
        _tell(desk, desk.book.put(DUES, replace(due, status=DueStatus.DUE, refused_on=desk.today)))
        desk.alert(_alert_subject(due), f"{_describe(due)} was refused, and is asked for again each day")


def _order(desk: Desk, due: Due) -> None:
    if due.status is not DueStatus.DUE or due.due_on > desk.today or due.refused_on == desk.today:
        return
    book, currency, amount = desk.book, due.currency, due.amount + due.late_interest
    debt = Debt(due.participant, due.direction, currency, amount, due.cash_account, PURPOSE, DUES.key(due))
    if due.direction is CashDirection.DEBIT:
        if not isinstance(ask_for(desk, debt), Refusal):
            book.put(DUES, replace(due, status=DueStatus.ORDERED))
    elif cash_account(book, due.cash_account, currency).available < amount:
        return
    elif due.participant == DEPOSITORY:
        move_cash(book, COLLATERAL, OWN_FUNDS, currency, amount)
        book.put(DUES, replace(due, status=DueStatus.PAID))
    elif book.need(PARTICIPANTS, due.participant).bank_for(currency):
        book.put(DUES, replace(due, status=DueStatus.ORDERED))
        order_payments(desk, [debt])


def report_stuck_dues(desk: Desk) -> None:
    """At the day's end: those that could not even be ordered."""
    for due in desk.book.open(DUES):
        if due.status is DueStatus.DUE and due.due_on <= desk.today and not due.refused_on:
            why = "the participant cannot be debited or paid, or the cash account is short (see loan-fund)"
            desk.alert(_alert_subject(due), f"{_describe(due)} waits: {why}")


def _tell(desk: Desk, due: Due) -> None:
    told = ("item", "subject", "direction", "currency", "amount", "late_interest", "status")
    desk.notify(due.participant, "lending-due", **{name: getattr(due, name) for name in told})


def _describe(due: Due) -> str:
    return f"the {due.item} of {due.amount:,} {due.currency} ({due.participant}, {due.subject})"


def _alert_subject(due: Due) -> str:
    return f"lending due {due.number}"
