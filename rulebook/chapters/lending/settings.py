"""What the rules leave to the implementing regulation, the bulletin and the price list."""

from datetime import time
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from domain.commands import Count, Isin, Price
from rulebook.core.settings import Section
from rulebook.core.time.timetable import Minute

Fraction = Annotated[Price, Field(le=10)]  # of the pieces' value
PercentAYear = Annotated[Price, Field(le=1000)]
Days = Annotated[Count, Field(ge=1, le=3660)]


class LendingRules(Section):
    section = "lending"

    collateral_margin: Fraction = Decimal("0.1")  # Art 85(3)
    duration_days_max: Days = 365  # calendar days (Art 84(3))
    withdrawal_days: Days = 5  # accounting days (Art 77(2))
    issue_limits: dict[Isin, Count] = {}  # pieces (Art 91)
    borrower_limit: Count | None = None  # pieces, of all issues together
    interrupted: bool = False  # Art 96

    fee_rate: PercentAYear = Decimal(2)  # Art 86
    reward_rate: PercentAYear = Decimal(1)  # Art 87
    collateral_interest_rate: PercentAYear = Decimal(0)  # Art 85(6)
    late_interest_rate: PercentAYear = Decimal(10)  # Art 86(3)

    sanction: Fraction = Decimal("0.01")  # Art 90
    substitute_premium: Fraction = Decimal("0.05")  # the most that a substitute may cost over its value
    substitute_days: Days = 2  # accounting days
    substitute_closes: Minute = time(15, 15)  # Annex 1, row 8
