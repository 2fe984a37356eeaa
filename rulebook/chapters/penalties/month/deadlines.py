"""The days of the next month on which a month's penalties are closed and paid (Art 64, 69(2))."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, islice

from domain.calendar import ONE_DAY, PRAGUE
from rulebook.chapters.penalties.settings import PenaltyRules
from rulebook.core.desk import Desk


@dataclass(frozen=True, slots=True)
class Deadlines:
    first_day: date  # of the month itself
    last_day: date
    last_appeal: date
    final_report: date
    payment: date
    direct_payment: date


def deadlines_of(desk: Desk, month: str, currency: str) -> Deadlines:
    rules, calendar = desk.settings(PenaltyRules), desk.calendar
    first_day = date.fromisoformat(f"{month}-01")
    last_day = (first_day + timedelta(days=31)).replace(day=1) - ONE_DAY
    later_days = (last_day + timedelta(days=offset) for offset in count(1))
    penalty_days = list(
        islice((d for d in later_days if rules.is_penalty_day(d, currency)), rules.payment_day)
    )
    return Deadlines(
        first_day,
        last_day,
        last_appeal=penalty_days[rules.last_appeal_day - 1],
        final_report=penalty_days[rules.final_report_day - 1],
        payment=calendar.on_or_after(penalty_days[-1]),  # a penalty day may be a Czech holiday
        direct_payment=calendar.shift(last_day, rules.direct_payment_day),
    )


def calendar_date(desk: Desk) -> date:
    """Penalty days run from midnight to midnight, and on holidays too, unlike accounting days."""
    return desk.now.astimezone(PRAGUE).date()
