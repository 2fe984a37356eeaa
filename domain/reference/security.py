"""Securities, with the dated figures that value them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum


class PenaltyClass(StrEnum):
    LIQUID_SHARE = "liquid-share"
    SHARE = "share"
    SME_SHARE = "sme-share"
    SOVEREIGN_DEBT = "sovereign-debt"
    DEBT = "debt"
    SME_DEBT = "sme-debt"
    OTHER = "other"


class DayCount(StrEnum):
    ACT_ACT_ICMA = "ACT/ACT"
    THIRTY_E_360 = "30E/360"
    ACT_360 = "ACT/360"
    ACT_365 = "ACT/365"


@dataclass(frozen=True, slots=True)
class Coupon:
    """A bond's interest, by its terms of issue (Art 21(12))."""

    rate_percent: Decimal  # a year; for a floating rate, the last that the issuer reported
    payments_a_year: int  # 1, 2, 3, 4, 6 or 12
    day_count: DayCount
    issue_date: date
    maturity_date: date
    first_coupon_date: date | None = None  # absent: the first regular date, counted back from maturity
    ex_coupon_days: int = 0  # calendar days before a coupon from which the seller keeps it


@dataclass(frozen=True, slots=True)
class Security:
    isin: str
    name: str
    currency: str
    nominal: Decimal | None = None
    penalty_class: PenaltyClass | None = None  # None: outside CSDR
    coupon: Coupon | None = None


@dataclass(frozen=True, slots=True)
class Quote:
    """A figure that holds from its day on: a closing price per piece, or a rate."""

    subject: str  # an ISIN or a currency
    day: date
    value: Decimal
