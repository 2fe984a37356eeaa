"""The depository's cash accounts: what it has collected and not yet paid out (Art 18(11))."""

from dataclasses import dataclass, replace
from decimal import Decimal

from domain.money import ZERO
from rulebook.core.book.book import Book
from rulebook.core.book.table import Columns, Table
from rulebook.core.invariant import require
from rulebook.core.register import currency_key

SETTLEMENT = "settlement"  # the account through which the cycles' money passes; chapters name their own


@dataclass(frozen=True, slots=True)
class CashAccount:
    name: str
    currency: str
    balance: Decimal = ZERO
    owed: Decimal = ZERO  # credits that are ordered and not yet confirmed
    brought_in: Decimal = ZERO  # with the reference data, and so by no payment

    @property
    def available(self) -> Decimal:
        return self.balance - self.owed


@dataclass(frozen=True, slots=True)
class Prefunded:
    """A participant's balance at the commercial bank, in a currency other than CZK and EUR (Art 26(8))."""

    participant: str
    currency: str
    balance: Decimal


CASH_ACCOUNTS = Table(
    "cash-account", CashAccount, lambda account: currency_key(account.name, account.currency)
)
PREFUNDED = Table(
    "prefunded",
    Prefunded,
    lambda funds: currency_key(funds.participant, funds.currency),
    columns=lambda funds: Columns(owner=funds.participant),
)


def cash_account(book: Book, name: str, currency: str) -> CashAccount:
    return book.get(CASH_ACCOUNTS, currency_key(name, currency)) or CashAccount(name, currency)


def prefunded_balance(book: Book, participant: str, currency: str) -> Decimal:
    funds = book.get(PREFUNDED, currency_key(participant, currency))
    return funds.balance if funds else ZERO


def move_cash(book: Book, source: str, target: str, currency: str, amount: Decimal) -> None:
    """Between two of the depository's own accounts, which takes no payment."""
    require(amount >= 0, "cash moves forwards")
    change_cash(book, source, currency, balance=-amount)
    change_cash(book, target, currency, balance=amount)


def bring_in(book: Book, name: str, currency: str, amount: Decimal) -> None:
    """Money that the depository held before the gateway's books began."""
    account = cash_account(book, name, currency)
    book.put(CASH_ACCOUNTS, replace(account, brought_in=account.brought_in + amount))
    change_cash(book, name, currency, balance=amount)


def change_cash(
    book: Book, name: str, currency: str, *, balance: Decimal = ZERO, owed: Decimal = ZERO
) -> None:
    """For this package alone: a chapter orders a payment, or calls `move_cash`."""
    account = cash_account(book, name, currency)
    account = replace(account, balance=account.balance + balance, owed=account.owed + owed)
    require(
        ZERO <= account.owed <= account.balance, f"{name} pays out only the {currency} that it has collected"
    )
    book.put(CASH_ACCOUNTS, account)
