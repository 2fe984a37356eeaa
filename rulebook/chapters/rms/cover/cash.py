"""Keep each customer's part of the market's cash account, and move money in and out of it."""

from dataclasses import replace
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from domain.commands import Amount, Command
from domain.money import ZERO
from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.rms.records import CUSTOMERS, CZK, RMS, RMS_FEES, Customer
from rulebook.chapters.rms.reference.customers import CustomerName, own_customer
from rulebook.chapters.rms.settings import auction_of
from rulebook.core.book.book import Book
from rulebook.core.cash.accounts import cash_account
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt, order_payments
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.invariant import require
from rulebook.instructions.intake.valuation import AMOUNT_MAX
from rulebook.reference.limits import too_many_decimals
from rulebook.reference.lookups import no_bank
from rulebook.reference.suspensions import is_suspended


class _CashCommand(Command):
    customer: CustomerName
    amount: Annotated[Amount, Field(gt=0, le=AMOUNT_MAX)]


class Deposit(_CashCommand):
    """Debit the participant's bank in CZK for an RM-S customer. The cash counts once that is confirmed."""

    command = "rms-deposit"


class Withdraw(_CashCommand):
    """Pay an RM-S customer's free cash out to its participant's bank."""

    command = "rms-withdraw"


def adjust(book: Book, name: str, *, cash: Decimal = ZERO, blocked: Decimal = ZERO) -> Customer:
    customer = book.need(CUSTOMERS, name)
    customer = replace(customer, cash=customer.cash + cash, blocked_cash=customer.blocked_cash + blocked)
    require(ZERO <= customer.blocked_cash <= customer.cash, f"{name} has the cash that is blocked")
    return book.put(CUSTOMERS, customer)


def free_cash(book: Book, name: str) -> Decimal:
    return book.need(CUSTOMERS, name).free_cash


def deposit(desk: Desk, command: Deposit) -> Verdict:
    asked = _cannot_pay(desk, command) or ask_for(desk, _debt(desk, command, CashDirection.DEBIT))
    return asked if isinstance(asked, Refusal) else {"payment": asked.id}


def withdraw(desk: Desk, command: Withdraw) -> Verdict:
    if refusal := _cannot_pay(desk, command):
        return refusal
    if command.amount > (free := free_cash(desk.book, command.customer)):
        return Refusal(Reason.MONY, f"{command.customer} has only {free} CZK free", "amount")
    adjust(desk.book, command.customer, cash=-command.amount)
    return {"payment": order_payments(desk, [_debt(desk, command, CashDirection.CREDIT)])[0].id}


def take_payment(desk: Desk, event: PaymentAnswered) -> None:
    """A refused withdrawal needs nothing here: like any credit it stays owed, and is sent again."""
    payment = event.payment
    if payment.purpose != RMS:
        return
    is_paid_in = payment.direction is CashDirection.DEBIT and payment.status is PaymentStatus.CONFIRMED
    customer = adjust(desk.book, payment.subject, cash=payment.amount if is_paid_in else ZERO)
    desk.notify(
        payment.participant,
        "rms-payment",
        customer=customer.name,
        payment=payment.debt,
        direction=payment.direction,
        amount=payment.amount,
        status=payment.status,
        free_cash=customer.free_cash,
    )


def pay_out_fees(desk: Desk) -> None:
    """They wait in their account while the auction has no bank."""
    earned = min(cash_account(desk.book, RMS_FEES, CZK).available, AMOUNT_MAX)
    if earned and (auction := auction_of(desk)) and auction.bank_czk:
        debt = Debt(auction.code, CashDirection.CREDIT, CZK, earned, RMS_FEES, RMS_FEES, str(desk.today))
        order_payments(desk, [debt])


def _cannot_pay(desk: Desk, command: _CashCommand) -> Refusal | None:
    customer = own_customer(desk, command.customer)
    if isinstance(customer, Refusal):
        return customer
    return (
        too_many_decimals(command.amount, CZK, "amount")
        or no_bank(desk.book, desk.sender, CZK)
        or is_suspended(desk.book, participant=desk.sender)
    )


def _debt(desk: Desk, command: _CashCommand, direction: CashDirection) -> Debt:
    return Debt(desk.sender, direction, CZK, command.amount, RMS, RMS, command.customer)
