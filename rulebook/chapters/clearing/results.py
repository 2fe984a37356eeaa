"""The result tables of exchange trades, the fund and buy-ins."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from rulebook.chapters.clearing.buy_ins.otc import BUY_IN_REPORTS
from rulebook.chapters.clearing.buy_ins.records import BUY_INS
from rulebook.chapters.clearing.fund.deposits import ENTRIES, FUND_DAYS
from rulebook.chapters.clearing.fund.top_ups import CLAIMS
from rulebook.chapters.clearing.trades.records import ROLES, TRADES
from rulebook.core.book.archive import Archive
from rulebook.core.book.table import Table
from rulebook.core.chapter import ResultTable, table_of_fields

_FIELD_OF_COLUMN = {"date": "day", "buy_in": "number"}


def _listing(file: str, table: Table[Any], columns: str, seen_by: str) -> ResultTable:
    """Its columns are fields of the table's records, some under another name."""
    names = tuple(columns.split())
    fields = tuple(_FIELD_OF_COLUMN.get(name, name) for name in names)
    return replace(table_of_fields(file, table, fields, tuple(seen_by.split())), columns=names)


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
