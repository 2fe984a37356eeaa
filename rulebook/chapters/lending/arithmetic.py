"""Values, daily rates, and equal shares."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from domain.calendar import ONE_DAY
from domain.money import from_minor, round_money, to_minor
from rulebook.core.book.book import Book
from rulebook.core.register import price_on
from rulebook.instructions.intake.valuation import AMOUNT_MAX

DAYS_A_YEAR = 360


def price_before(book: Book, isin: str, day: date) -> Decimal | None:
    """A price of zero secures nothing, and counts as none."""
    return price_on(book, isin, day - ONE_DAY) or None


def worth(pieces: int, price: Decimal, currency: str) -> Decimal:
    """Capped, so that a mistyped price cannot overflow a job."""
    return round_money(min(pieces * price, AMOUNT_MAX), currency)


def for_a_day(amount: Decimal, percent_a_year: Decimal, currency: str) -> Decimal:
    return round_money(amount * percent_a_year / (100 * DAYS_A_YEAR), currency)


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """In proportion. What rounding leaves goes to the largest remainders, and among equals to the first."""
    whole = sum(weights)
    parts = [total * weight // whole for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda place: -(total * weights[place] % whole))
    for place in by_remainder[: total - sum(parts)]:
        parts[place] += 1
    return parts


def apportion_money(amount: Decimal, currency: str, weights: Sequence[int]) -> list[Decimal]:
    return [from_minor(part, currency) for part in apportion(to_minor(amount, currency), weights)]
