"""Work penalties out again when a figure comes late or is corrected, until their month is final."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from domain.calendar import ONE_DAY
from domain.commands import Command, Day, Isin, Text
from domain.reports.penalties import ChangeReason
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.penalties.formula import Basis
from rulebook.chapters.penalties.month.entries import amend, differs, is_reported, month_of_penalty
from rulebook.chapters.penalties.month.records import MONTHS, Stage
from rulebook.chapters.penalties.records import PENALTIES, Penalty
from rulebook.chapters.penalties.tariff import class_of, figures_on
from rulebook.core.book.archive import Query
from rulebook.core.book.book import Book
from rulebook.core.book.table import Table, number_key
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.exchange_rates import EXCHANGE_RATES, ExchangeRates, pairs_of
from rulebook.core.register import PRICES, RATES, Prices, QuoteChanged, QuoteIndex, Rates
from rulebook.instructions.records import TRANSFERS, transfer_numbered
from rulebook.reference.lookups import unknown_security

RECALCULATION_ALARM = "penalty-recalculation"

_INDEXES: dict[object, type[QuoteIndex]] = {PRICES: Prices, RATES: Rates, EXCHANGE_RATES: ExchangeRates}


class RecalculatePenalties(Command):
    """Work out failed days again, after a security's class or a rate in the settings was corrected."""

    command = "recalculate-penalties"

    first_day: Day
    last_day: Day | None = None  # absent: until today
    isin: Isin | None = None
    reason: Text


@dataclass(frozen=True, slots=True)
class NewFigure:
    """A price or rate that penalties have yet to take in, with the failed days for which it holds."""

    subject: str  # an ISIN, a currency or a pair of them
    is_price: bool
    first_day: date
    last_day: date


NEW_FIGURES = Table("penalty-new-figure", NewFigure, lambda figure: f"{figure.subject}:{figure.first_day}")


def note_new_figure(desk: Desk, event: QuoteChanged) -> None:
    """The work waits for the end of the delivery, so that a file of prices reads each day only once."""
    earliest = _earliest_open_day(desk.book)
    if earliest is None or event.table not in _INDEXES:
        return
    quote = event.quote
    following = desk.book.index(_INDEXES[event.table]).first_after(quote.subject, quote.day)
    first_day = max(quote.day, earliest)
    last_day = min(following.day - ONE_DAY, desk.today) if following else desk.today
    if first_day <= last_day:
        figure = NewFigure(quote.subject, event.table is PRICES, first_day, last_day)
        noted = desk.book.get(NEW_FIGURES, NEW_FIGURES.key(figure))
        if noted is None or noted.last_day < last_day:
            desk.book.put(NEW_FIGURES, figure)
        desk.set_alarm(desk.now, RECALCULATION_ALARM, "")


def take_in_new_figures(desk: Desk, _: str) -> None:
    book = desk.book
    by_day: defaultdict[date, list[NewFigure]] = defaultdict(list)
    for figure in book.open(NEW_FIGURES):
        book.delete(NEW_FIGURES, NEW_FIGURES.key(figure))
        for offset in range((figure.last_day - figure.first_day).days + 1):
            by_day[figure.first_day + offset * ONE_DAY].append(figure)
    for day, figures in sorted(by_day.items()):
        subjects = {figure.subject for figure in figures}
        only_isin = figures[0].subject if len(subjects) == 1 and figures[0].is_price else None
        for penalty in book.history(PENALTIES, Query(isin=only_isin, first_day=day, last_day=day)):
            if penalty.basis and not subjects.isdisjoint(_subjects(penalty, penalty.basis)):
                _recalculate(desk, penalty, penalty.basis, "a price or rate came late or was corrected")


def recalculate_penalties(desk: Desk, command: RecalculatePenalties) -> Verdict:
    book, last_day = desk.book, command.last_day or desk.today
    if command.isin and (refusal := unknown_security(book, command.isin)):
        return refusal
    if last_day < command.first_day:
        return Refusal(Reason.DDAT, f"first_day is after {last_day}", "first_day")
    first_day = max(command.first_day, _earliest_open_day(book) or date.max)
    found = book.history(PENALTIES, Query(isin=command.isin, first_day=first_day, last_day=last_day))
    book.prefetch(TRANSFERS, (number_key(penalty.transfer) for penalty in found if penalty.transfer))
    changed = 0
    for penalty in found:
        if penalty.basis and penalty.transfer:
            present = class_of(desk, transfer_numbered(book, penalty.transfer), penalty.day)
            basis = replace(penalty.basis, penalty_class=present or penalty.basis.penalty_class)
            changed += _recalculate(desk, penalty, basis, command.reason)
    return {"changed": changed}


def _recalculate(desk: Desk, old: Penalty, basis: Basis, why: str) -> bool:
    """Whether that changed what is owed."""
    if old.is_removed or month_of_penalty(desk.book, old).stage is not Stage.OPEN:
        return False
    figures = figures_on(desk, old.isin, basis, old.day)
    if (basis, figures) == (old.basis, old.figures):
        return False
    new = old.worked_out(basis, figures)
    # The day's closing price comes after its cut-off as a matter of course, and is no change to report.
    if differs(old, new) and is_reported(desk.book, old):
        new = replace(new, reason=ChangeReason.UPDATED, text=why)
    return differs(old, amend(desk, old, new))


def _subjects(penalty: Penalty, basis: Basis) -> list[str]:
    """Of the figures that it depends on."""
    return [
        *([penalty.isin] if basis.needs_price else []),
        *([basis.currency] if basis.needs_overnight_rate else []),
        *(pairs_of(basis.currency, basis.price_currency) if basis.needs_exchange_rate else []),
    ]


def _earliest_open_day(book: Book) -> date | None:
    return min((m.first_failed_day for m in book.unordered(MONTHS) if m.stage is Stage.OPEN), default=None)
