"""The one way in which a penalty is written, so that the month's sums and reports always follow it."""

from dataclasses import replace
from decimal import Decimal

from domain.money import ZERO
from rulebook.chapters.events import FundCharge
from rulebook.chapters.penalties.month.records import (
    AMENDMENTS,
    MONTHS,
    TOTALS,
    UNREPORTED,
    Amendment,
    Month,
    Stage,
    Total,
    Unreported,
    member_key,
)
from rulebook.chapters.penalties.records import PENALTIES, Penalty
from rulebook.core.book.book import Book
from rulebook.core.desk import Desk
from rulebook.core.invariant import require
from rulebook.core.register import currency_key


def next_penalty_number(desk: Desk) -> int:
    return desk.next_number(PENALTIES.kind)


def month_of_penalty(book: Book, penalty: Penalty) -> Month:
    return book.need(MONTHS, currency_key(penalty.month, penalty.currency))


def enter(desk: Desk, penalty: Penalty) -> Penalty:
    """A new one."""
    book, currency = desk.book, penalty.currency
    month = book.get(MONTHS, currency_key(penalty.month, currency))
    require(month is None or month.stage is Stage.OPEN, "a month that is final takes no new penalty")
    if month is None or penalty.day < month.first_failed_day:
        book.put(MONTHS, Month(penalty.month, currency, penalty.day))
    if not book.get(UNREPORTED, currency):
        book.put(UNREPORTED, Unreported(currency, penalty.number))
    book.put(PENALTIES, penalty)
    _pass_on(desk, penalty, ZERO)
    return penalty


def amend(desk: Desk, old: Penalty, new: Penalty) -> Penalty:
    """Its parties are told if its amount or its status has changed, unless they have yet to hear of it."""
    book = desk.book
    book.put(PENALTIES, new)
    _pass_on(desk, new, old.amount)
    if differs(old, new) and is_reported(book, new):
        book.put(AMENDMENTS, Amendment(new.id, new.currency))
    return new


def differs(old: Penalty, new: Penalty) -> bool:
    return (old.amount, old.status) != (new.amount, new.status)


def is_reported(book: Book, penalty: Penalty) -> bool:
    unreported = book.get(UNREPORTED, penalty.currency)
    return unreported is None or penalty.number < unreported.first_number


def _pass_on(desk: Desk, penalty: Penalty, earlier: Decimal) -> None:
    """Art 62(11): the payee gets all of it."""
    amount = penalty.amount - earlier
    if not amount:
        return
    payer, payee = penalty.payer, penalty.payee
    if penalty.through_fund and penalty.transfer:
        desk.emit(FundCharge(penalty.transfer, payer, payee, penalty.currency, penalty.amount, earlier))
        return
    month_key = currency_key(penalty.month, penalty.currency)
    total = desk.book.get(TOTALS, member_key(month_key, payer, payee))
    total = replace(total, amount=total.amount + amount) if total else Total(month_key, payer, payee, amount)
    desk.book.put(TOTALS, total)
