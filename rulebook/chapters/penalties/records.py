"""A penalty: one side's charge for one failed day. It is history as soon as it is written."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum

from domain.money import ZERO, round_money
from domain.reports.penalties import ChangeReason, Method, PenaltyStatus, PenaltyType
from domain.settlement.instruction import Direction
from rulebook.chapters.penalties.formula import Basis, Figures, work_out
from rulebook.core.book.table import Columns, Table, never_open


class Cause(StrEnum):
    """Why the payer is the one at fault."""

    LATE = "late"
    HOLD = "hold"
    LINK = "link"
    SECURITIES = "securities"
    MONEY = "money"
    NO_ACCOUNT = "no-account"
    SUSPENDED = "suspended"
    REALLOCATED = "reallocated"
    FOREIGN = "foreign"


@dataclass(frozen=True, slots=True)
class Penalty:
    number: int
    type: PenaltyType
    method: Method
    cause: Cause
    day: date  # that failed
    month: str  # in which it was charged, and with which it is paid: "2027-03"
    payer: str
    payee: str
    isin: str
    currency: str
    reference: str | None  # of the payer's instruction
    payee_reference: str | None
    computed: Decimal | None = None  # None until its figures are there

    # Another depository's penalty has none of these.
    transfer: int | None = None
    direction: Direction | None = None  # the payer's
    basis: Basis | None = None
    figures: Figures | None = None

    through_fund: bool = False  # passed between fund deposits, and so outside the month's net (Art 39(2))
    is_removed: bool = False
    reason: ChangeReason | None = None  # of its latest change
    text: str = ""
    replaces: str | None = None  # the id of the one that was re-allocated

    @property
    def id(self) -> str:
        return penalty_id(self.number)

    @property
    def amount(self) -> Decimal:
        """What is owed."""
        return round_money(ZERO, self.currency) if self.is_removed or self.computed is None else self.computed

    @property
    def status(self) -> PenaltyStatus:
        if self.is_removed:
            return PenaltyStatus.REMOVED
        return PenaltyStatus.NOT_COMPUTED if self.computed is None else PenaltyStatus.ACTIVE

    def worked_out(self, basis: Basis, figures: Figures) -> "Penalty":
        working = work_out(basis, figures)
        computed = working.amount if working else None
        return replace(self, method=basis.method, basis=basis, figures=figures, computed=computed)


def penalty_id(number: int) -> str:
    return f"P{number:010d}"


def month_of(day: date) -> str:
    return day.isoformat()[:7]


PENALTIES = Table(
    "penalty",
    Penalty,
    lambda penalty: penalty.id,
    never_open,
    lambda p: Columns(p.payer, p.payee, p.isin, p.day, p.status),
)
