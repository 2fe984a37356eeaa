"""The published figures of settled OTC trades, which name no participant (Art 59)."""

from dataclasses import astuple, dataclass, fields, replace
from datetime import date
from decimal import Decimal

from domain.money import ZERO
from domain.records import quick
from domain.senders import OPERATOR
from domain.settlement.side import OTC, Kind
from rulebook.core.book.table import Columns, Table
from rulebook.core.chapter import ResultTable
from rulebook.core.desk import Desk
from rulebook.instructions.events import TransferBooked


@quick
@dataclass(frozen=True, slots=True)
class DailyFigure:
    date: date
    isin: str
    kind: Kind
    currency: str
    settlements: int
    quantity: int
    amount: Decimal
    published: bool = False


def _key(day: date, isin: str, kind: Kind, currency: str) -> str:
    return f"{day}:{isin}:{kind}:{currency}"


FIGURES = Table(
    "daily-figure",
    DailyFigure,
    lambda f: _key(f.date, f.isin, f.kind, f.currency),
    lambda figure: not figure.published,
    lambda figure: Columns(isin=figure.isin, day=figure.date),
)
FIGURES_CSV = ResultTable(
    "published_figures.csv",
    tuple(field.name for field in fields(DailyFigure)),
    lambda archive: map(astuple, archive.find(FIGURES)),
)


def count_settlement(desk: Desk, event: TransferBooked) -> None:
    transfer, booking = event.transfer, event.booking
    if transfer.origin != OTC:
        return
    sort = (booking.day, booking.isin, transfer.terms.kind, transfer.leg_currency)
    so_far = desk.book.get(FIGURES, _key(*sort)) or DailyFigure(*sort, 0, 0, ZERO)
    sums = (so_far.settlements + 1, so_far.quantity + booking.quantity, so_far.amount + booking.amount)
    desk.book.put(FIGURES, DailyFigure(*sort, *sums))


def publish_figures(desk: Desk) -> None:
    figures = [desk.book.put(FIGURES, replace(figure, published=True)) for figure in desk.book.open(FIGURES)]
    if figures:
        desk.notify(OPERATOR, "published-figures", day=desk.today, figures=figures)
