"""Revalue a loan each day, and call or refund the difference (Art 85(3-4))."""

from dataclasses import replace
from decimal import Decimal

from domain.money import ZERO
from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.lending.arithmetic import price_before, worth
from rulebook.chapters.lending.money.dues import Item, enter_for
from rulebook.chapters.lending.records import COLLATERAL, LOANS, Loan
from rulebook.chapters.lending.settings import LendingRules
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt
from rulebook.core.desk import Desk

PURPOSE = "lending-margin"


def collateral_for(desk: Desk, pieces: int, price: Decimal, currency: str) -> Decimal:
    return worth(pieces, price * (1 + desk.settings(LendingRules).collateral_margin), currency)


def latest_price(desk: Desk, loan: Loan) -> Decimal:
    return price_before(desk.book, loan.isin, desk.today) or loan.price


def valued(desk: Desk, loan: Loan) -> Loan:
    price = latest_price(desk, loan)
    collateral = collateral_for(desk, loan.out, price, loan.currency) or loan.collateral
    return replace(loan, price=price, collateral=collateral, valued_on=desk.today)


def revalue(desk: Desk, loan: Loan) -> Loan:
    """For an open loan with no transfer or debit under way."""
    loan = valued(desk, loan)
    change = loan.collateral - loan.held
    if change:
        told = {"reference": loan.reference, "collateral": loan.collateral, "currency": loan.currency}
        desk.notify(loan.participant, "loan-collateral", loan=loan.id, change=change, **told)
    loan = replace(loan, margin_due=max(change, ZERO), margin_refused=False)
    return refund(desk, loan, max(-change, ZERO))


def refund(desk: Desk, loan: Loan, amount: Decimal) -> Loan:
    enter_for(desk, loan, loan.participant, Item.REFUND, amount)
    return desk.book.put(LOANS, replace(loan, held=loan.held - amount))


def call_margin(desk: Desk, loan: Loan) -> Loan:
    borrower, key = loan.participant, LOANS.key(loan)
    debt = Debt(borrower, CashDirection.DEBIT, loan.currency, loan.margin_due, COLLATERAL, PURPOSE, key)
    asked = ask_for(desk, debt)
    if isinstance(asked, Refusal):  # a debit that may have been paid after all counts against no one
        return desk.book.put(LOANS, replace(loan, margin_refused=asked.reason is not Reason.DPRG))
    return desk.book.put(LOANS, replace(loan, margin_awaited=True, margin_refused=False))


def take_margin(desk: Desk, event: PaymentAnswered) -> None:
    payment = event.payment
    if payment.purpose != PURPOSE:
        return
    loan = replace(desk.book.need(LOANS, payment.subject), margin_awaited=False)
    if payment.status is PaymentStatus.REFUSED:
        desk.book.put(LOANS, replace(loan, margin_refused=True))
        return
    loan = desk.book.put(LOANS, replace(loan, held=loan.held + payment.amount, margin_due=ZERO))
    if not loan.out:  # it ended while the answer was awaited
        refund(desk, loan, loan.held)
