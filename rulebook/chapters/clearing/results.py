"""The result tables of exchange trades, the fund and buy-ins."""

from collections.abc import Iterator, Sequence
from typing import Any

from rulebook.chapters.clearing.buy_ins.otc import BUY_IN_REPORTS
from rulebook.chapters.clearing.buy_ins.records import BUY_INS
from rulebook.chapters.clearing.fund.deposits import ENTRIES, FUND_DAYS
from rulebook.chapters.clearing.fund.top_ups import CLAIMS
from rulebook.chapters.clearing.trades.records import ROLES, TRADES
from rulebook.core.book.archive import Archive
from rulebook.core.book.table import Table
from rulebook.core.chapter import ResultTable

_FIELD_OF_COLUMN = {"date": "day", "buy_in": "number"}


def _listing(file: str, table: Table[Any], columns: str, seen_by: str) -> ResultTable:
    """Its columns are fields of the table's records."""
    fields = [_FIELD_OF_COLUMN.get(column, column) for column in columns.split()]
    return ResultTable(
        file,
        tuple(columns.split()),
        lambda archive: ([getattr(record, name) for name in fields] for record in archive.find(table)),
        tuple(seen_by.split()),
    )


def _trades(archive: Archive) -> Iterator[Sequence[object]]:
    """Who traded behind a clearing member stays out, as the other side sees the row too."""
    for t in sorted(archive.find(TRADES), key=lambda trade: trade.transfer):
        yield (
            *(t.venue, t.reference, t.transfer, t.isin, t.price, t.settlement_date, t.deliverer, t.receiver),
            *(t.stage, " ".join(ROLES[side] for side in t.at_fault)),
        )


RESULTS = (
    ResultTable(
        "venue_trades.csv",
        (
            *("venue", "reference", "transfer", "isin", "price", "settlement_date", "deliverer", "receiver"),
            *("stage", "at_fault"),
        ),
        _trades,
        seen_by=("venue", "deliverer", "receiver"),
    ),
    _listing(
        "clearing_fund.csv",
        FUND_DAYS,
        "date participant required deposit price_losses position_risk",
        seen_by="participant",
    ),
    _listing(
        "fund_entries.csv", ENTRIES, "date participant item amount deposit about", seen_by="participant"
    ),
    _listing(
        "fund_top_ups.csv",
        CLAIMS,
        "debtor since member average cap called paid cut returned",
        seen_by="member",
    ),
    _listing(
        "buy_ins.csv",
        BUY_INS,
        "buy_in date trade isin quantity failing injured "
        "state dealt_with price transfer compensation cut note",
        seen_by="failing injured",
    ),
    _listing(
        "buy_in_reports.csv",
        BUY_IN_REPORTS,
        "date participant counterparty transfer isin currency "
        "bought_quantity price compensated_quantity compensation",
        seen_by="participant counterparty",
    ),
)
