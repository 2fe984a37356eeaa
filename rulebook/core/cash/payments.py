"""The one place where payments are ordered (Art 22(1), 26(7))."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal

from domain.calendar import spell_minute
from domain.money import ZERO, round_money
from domain.reports.cash import PaymentOrders, PaymentState
from domain.settlement.payment import CashDirection, Payment, PaymentStatus, PaymentSystem
from rulebook.core.book.book import Book
from rulebook.core.book.table import Columns, Table, number_key
from rulebook.core.cash.accounts import CASH_ACCOUNTS, change_cash
from rulebook.core.chapter import ResultTable
from rulebook.core.desk import Desk
from rulebook.core.invariant import require
from rulebook.core.register import PARTICIPANTS, Depository
from rulebook.core.time.timetable import Timetable

UNANSWERED_ALARM = "payment-unanswered"


@dataclass(frozen=True, slots=True)
class Debt:
    """What a participant owes a cash account of the depository (debit), or is owed by it (credit)."""

    participant: str
    direction: CashDirection
    currency: str
    amount: Decimal
    cash_account: str
    purpose: str
    subject: str


@dataclass(frozen=True, slots=True)
class Dispute:
    """A payment system has contradicted its final answer. Until it is resolved, nothing is tried again."""

    debt: str
    payment: str
    participant: str
    currency: str
    direction: CashDirection


PAYMENTS = Table(
    "payment",
    Payment,
    lambda payment: payment.id,
    lambda payment: payment.status is PaymentStatus.UNKNOWN or payment.awaits_retry,
    lambda payment: Columns(payment.participant, payment.bank, None, payment.day, payment.status),
)
DISPUTES = Table("payment-dispute", Dispute, lambda dispute: dispute.payment)

_COLUMNS = ("cycle", "system", "bank", "participant", "direction", "currency", "amount", "status")
_MORE_COLUMNS = ("id", "debt", "purpose", "answer")
PAYMENTS_CSV = ResultTable(
    "payments.csv",
    _COLUMNS + _MORE_COLUMNS,
    lambda archive: ([getattr(p, name) for name in _COLUMNS + _MORE_COLUMNS] for p in archive.find(PAYMENTS)),
    seen_by=("participant", "bank"),
)


def order_payments(desk: Desk, debts: Sequence[Debt], cycle: str | None = None) -> list[Payment]:
    """Send a first attempt for each debt. `PaymentAnswered` follows for each, sooner or later or never.

    Each participant must have a bank for the currency. A credit must be covered by its cash account, and is
    sent again until it is confirmed. Whether a refused debit is tried again is for the caller to say.
    """
    return send_orders(desk, draft_payments(desk, debts, cycle or spell_minute(desk.now)))


def draft_payments(desk: Desk, debts: Sequence[Debt], cycle: str) -> list[Payment]:
    """The first half of `order_payments`, for who must name the payments before `send_orders`."""
    for debt in debts:
        if debt.direction is CashDirection.CREDIT:
            change_cash(desk.book, debt.cash_account, debt.currency, owed=debt.amount)
    return [_attempt(desk, debt, cycle) for debt in debts]


def retry_refused_credits(desk: Desk) -> None:
    """A new attempt keeps the cycle of its debt."""
    attempts = []
    disputed_debts = {dispute.debt for dispute in desk.book.unordered(DISPUTES)}  # by any of their attempts
    for refused in desk.book.open(PAYMENTS):
        if refused.awaits_retry and refused.debt not in disputed_debts:
            desk.book.put(PAYMENTS, replace(refused, awaits_retry=False))
            attempts.append(replace(_attempt(desk, debt_of(refused), refused.cycle), debt=refused.debt))
    send_orders(desk, attempts)


def withdraw_credit(desk: Desk, refused: Payment) -> None:
    """Give up a refused credit. Its money is available in its cash account again."""
    require(refused.awaits_retry, "only a refused credit can be withdrawn")
    record(desk, replace(refused, awaits_retry=False))
    change_cash(desk.book, refused.cash_account, refused.currency, owed=-refused.amount)
    desk.end_alert(f"debt {refused.debt}")


def debtors_in_doubt(book: Book, currency: str) -> set[str]:
    """A debit of theirs may have been paid after all, so they are not asked a second time."""
    disputes = (dispute for dispute in book.unordered(DISPUTES) if dispute.direction is CashDirection.DEBIT)
    return {dispute.participant for dispute in disputes if dispute.currency == currency}


def debt_of(p: Payment) -> Debt:
    return Debt(p.participant, p.direction, p.currency, p.amount, p.cash_account, p.purpose, p.subject)


def record(desk: Desk, payment: Payment) -> Payment:
    """Store a payment's state, and show it to its bank's connector."""
    topic = f"univyc/banks/{payment.bank}/payments/{payment.currency}/{payment.participant}"
    desk.send(payment.bank, PaymentState(payment), subject=payment.id, topic=topic)
    return desk.book.put(PAYMENTS, payment)


def _attempt(desk: Desk, debt: Debt, cycle: str) -> Payment:
    bank = desk.book.need(PARTICIPANTS, debt.participant).bank_for(debt.currency)
    require(bank, f"{debt.participant} has a bank for {debt.currency}")
    require(
        ZERO < debt.amount == round_money(debt.amount, debt.currency), "a payment is of whole minor units"
    )
    payment_id = number_key(desk.next_number("payment"))
    return Payment(
        id=payment_id,
        debt=payment_id,
        cycle=cycle,
        day=desk.today,
        ordered_at=desk.now,
        bank=bank or "",
        participant=debt.participant,
        direction=debt.direction,
        currency=debt.currency,
        amount=round_money(debt.amount, debt.currency),
        cash_account=debt.cash_account,
        purpose=debt.purpose,
        subject=debt.subject,
    )


def send_orders(desk: Desk, payments: list[Payment]) -> list[Payment]:
    # After downtime `now` is an instant that was missed, and the wait counts from the real one.
    overdue = desk.envelope.at + timedelta(minutes=desk.settings(Timetable).leg_timeout_minutes)
    by_currency = defaultdict(list)
    for payment in payments:
        by_currency[payment.currency].append(record(desk, payment))
        desk.set_alarm(overdue, UNANSWERED_ALARM, payment.id)
    depository = desk.settings(Depository)
    for currency, batch in by_currency.items():
        banks = tuple(desk.book.need(PARTICIPANTS, payment.bank) for payment in batch)
        orders = PaymentOrders(
            tuple(batch), banks, depository.certis_code, depository.cash_accounts.get(currency)
        )
        desk.send(PaymentSystem.of(currency).address, orders, subject=batch[0].id)
    return payments


def owed_money_is_held(book: Book) -> Iterator[str]:
    owed: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for payment in book.unordered(PAYMENTS):
        if payment.direction is CashDirection.CREDIT:
            owed[payment.cash_account, payment.currency] += payment.amount
    for account in book.open(CASH_ACCOUNTS):
        if account.owed != owed[account.name, account.currency] or account.available < 0:
            yield f"the cash account {account.name} in {account.currency} does not cover its open credits"


def cash_is_conserved(book: Book) -> Iterator[str]:
    """The accounts hold what was brought in and collected, less what was paid out."""
    unexplained: defaultdict[str, Decimal] = defaultdict(Decimal)
    for account in book.unordered(CASH_ACCOUNTS):
        unexplained[account.currency] += account.balance - account.brought_in
    for payment in book.history(PAYMENTS):
        if payment.status is PaymentStatus.CONFIRMED:
            collected = payment.amount if payment.direction is CashDirection.DEBIT else -payment.amount
            unexplained[payment.currency] -= collected
    for currency, amount in sorted(unexplained.items()):
        if amount:
            yield f"the cash accounts hold {amount} {currency} that no payment explains"
