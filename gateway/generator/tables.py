"""Write the reference tables, with the holdings and limits that let every trade settle in the end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from domain.money import from_minor
from gateway.generator.deals import Trade
from gateway.generator.market import CUSTODY_ACCOUNTS, Market
from parsers.tables.write import write_table

LIMIT_PERCENT = 10  # of a day's purchases: tight enough that some wait for a later cycle
OVERNIGHT_RATES = {"CZK": Decimal("3.5"), "EUR": Decimal("2.15")}

Rows = Iterator[Sequence[object]]


class Needs:
    """What the trades so far call for."""

    def __init__(self, days: int) -> None:
        self._days = days
        self._pieces: Counter[tuple[str, str]] = Counter()
        self._purchases_minor: Counter[tuple[str, str]] = Counter()
        self._largest_minor: Counter[tuple[str, str]] = Counter()

    def add(self, trade: Trade) -> None:
        seller, buyer = trade.seller, trade.buyer.member
        if seller.account != seller.member.trading_account:
            self._pieces[seller.account, trade.listing.isin] += trade.quantity
        if trade.amount_minor and buyer.bank != buyer.code:
            payer = (buyer.code, trade.listing.currency)
            self._purchases_minor[payer] += trade.amount_minor
            self._largest_minor[payer] = max(self._largest_minor[payer], trade.amount_minor)

    def holdings(self) -> Rows:
        return ((*holding, pieces) for holding, pieces in sorted(self._pieces.items()))

    def limits(self) -> Rows:
        for (code, currency), total_minor in sorted(self._purchases_minor.items()):
            usual_minor = total_minor * LIMIT_PERCENT // 100 // self._days
            yield code, currency, from_minor(max(usual_minor, self._largest_minor[code, currency]), currency)


def write_tables(folder: Path, market: Market, needs: Needs, priced_on: date) -> None:
    listings = market.listings
    tables = {
        "participants.csv": ("code name bic bank_czk bank_eur certis_code", _participants(market)),
        "securities.csv": (
            "isin name currency penalty_class",
            ((x.isin, f"Issue {rank}", x.currency, x.penalty_class) for rank, x in enumerate(listings, 1)),
        ),
        "accounts.csv": ("account participant owner_id", _accounts(market)),
        "holdings.csv": ("account isin quantity", needs.holdings()),
        "limits.csv": ("participant currency debit_limit", needs.limits()),
        "prices.csv": (
            "date isin price",
            ((priced_on, x.isin, from_minor(x.price_minor, x.currency)) for x in listings),
        ),
        "rates.csv": ("date currency overnight_rate", ((priced_on, *r) for r in OVERNIGHT_RATES.items())),
    }
    for file, (columns, rows) in tables.items():
        write_table(folder / file, columns.split(), rows)


def _participants(market: Market) -> Rows:
    for member in market.members:
        name, certis_code = ("Bank", f"8{member.code}") if member.bank == member.code else ("Broker", None)
        yield member.code, f"{name} {member.code}", member.bic, member.bank, member.bank, certis_code


def _accounts(market: Market) -> Rows:
    for member in market.members:
        for account in (*map(member.custody_account, range(CUSTODY_ACCOUNTS)), member.trading_account):
            yield account, member.code, f"OWNER-{account}"
