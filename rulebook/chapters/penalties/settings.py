"""What the rules of penalties leave to a bulletin."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from domain.commands import Currency, Day, Isin, Name
from domain.reference.security import PenaltyClass
from rulebook.core.settings import Section
from rulebook.core.time.timetable import Minute

BasisPoints = Annotated[Decimal, Field(ge=0, le=10_000, decimal_places=6)]
DayOfMonth = Annotated[int, Field(ge=1, le=40)]

# The Annex of Regulation (EU) 2017/389.
STATUTORY_RATES_BP = {
    PenaltyClass.LIQUID_SHARE: Decimal("1.0"),
    PenaltyClass.SHARE: Decimal("0.5"),
    PenaltyClass.SME_SHARE: Decimal("0.25"),
    PenaltyClass.SOVEREIGN_DEBT: Decimal("0.10"),
    PenaltyClass.DEBT: Decimal("0.20"),
    PenaltyClass.SME_DEBT: Decimal("0.15"),
    PenaltyClass.OTHER: Decimal("0.5"),
}


class PenaltyRules(Section):
    """Rates, exemptions and the timetable of penalties. A failed day takes the values in force on it."""

    section = "penalties"

    rates_bp: dict[PenaltyClass, BasisPoints] = {}  # a day; a class that is absent has its statutory rate
    outside_csdr_class: PenaltyClass = PenaltyClass.OTHER  # for exchange trades (Art 39(1))
    outside_csdr_classes: dict[Isin, PenaltyClass] = {}  # the same, for single issues

    exempt_isins: frozenset[Isin] = frozenset()  # Art 61(2)
    exempt_trade_types: frozenset[Name] = frozenset()  # if both sides give one of them
    payment_system_closed: dict[Currency, frozenset[Day]] = {}  # no penalty on transfers that pay in it

    non_penalty_days: dict[Currency, frozenset[Day]] = {}  # besides weekends, 1 January and 25 December
    report_time: Minute = time(11)
    last_appeal_day: DayOfMonth = 10  # penalty days of the next month (Art 64)
    final_report_day: DayOfMonth = 14
    payment_day: DayOfMonth = 17
    direct_payment_day: DayOfMonth = 18  # an accounting day of the next month (Art 69(2))
    payment_isin: Isin = "LU2128008567"  # a payment-only instruction must name one; no pieces of it move

    @model_validator(mode="after")
    def _is_a_possible_month(self) -> Self:
        if not self.last_appeal_day < self.final_report_day < self.payment_day:
            raise ValueError("the days must run last_appeal_day, final_report_day, payment_day")
        if self.report_time > time(12):
            raise ValueError("the daily reports are due by 12:00 (Art 64(2))")
        return self

    def rate_bp(self, penalty_class: PenaltyClass) -> Decimal:
        return self.rates_bp.get(penalty_class, STATUTORY_RATES_BP[penalty_class])

    def is_penalty_day(self, day: date, currency: str) -> bool:
        return (
            day.weekday() < 5
            and (day.month, day.day) not in ((1, 1), (12, 25))
            and day not in self.non_penalty_days.get(currency, ())
        )
