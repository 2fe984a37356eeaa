"""Exchange rates, by which penalties and the clearing fund value other currencies."""

from datetime import date

from domain.reference.security import Quote
from rulebook.core.book.book import Book
from rulebook.core.register import QuoteIndex, quote_table

EXCHANGE_RATES = quote_table("exchange-rate")


class ExchangeRates(QuoteIndex):
    watches = (EXCHANGE_RATES,)


def pairs_of(one: str, other: str) -> tuple[str, str]:
    return f"{one}/{other}", f"{other}/{one}"


def exchange_rate_on(book: Book, one: str, other: str, day: date) -> Quote | None:
    """The latest, whichever way round it is quoted. No rate is derived through a third currency."""
    quotes = (book.index(ExchangeRates).latest(pair, day) for pair in pairs_of(one, other))
    return max(filter(None, quotes), key=lambda quote: quote.day, default=None)
