"""What is kept in memory of a month until it is paid. Its size depends on the participants alone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from domain.money import ZERO
from rulebook.core.book.table import Columns, Grouping, Table
from rulebook.core.register import currency_key, in_code_order


class Stage(StrEnum):
    OPEN = "open"  # its penalties can still change
    FINAL = "final"
    PAID = "paid"


@dataclass(frozen=True, slots=True)
class Month:
    """The penalties that were charged in one month and currency."""

    name: str  # "2027-03"
    currency: str
    first_failed_day: date  # late matching reaches back into earlier months
    stage: Stage = Stage.OPEN
    revision: int = 0  # of its monthly report
    payment_date: date | None = None
    awaits_redistribution: bool = False  # after a default, until none of its transfers is reserved

    @property
    def key(self) -> str:
        return currency_key(self.name, self.currency)

    @property
    def cash_account(self) -> str:
        """Its own, so that one month's money never pays for another's fail."""
        return f"penalties {self.name}"


@dataclass(frozen=True, slots=True)
class Total:
    """The running sum of a month's penalties from one participant to another."""

    month: str  # its key
    payer: str
    payee: str
    amount: Decimal


@dataclass(frozen=True, slots=True)
class Due:
    """A participant's net for a month, and how far it is paid. Positive is received."""

    month: str
    currency: str
    participant: str
    net: Decimal
    due_date: date
    settled: Decimal = ZERO
    transfer: int | None = None  # the latest for it; None if it is paid outside the cycle
    is_closed: bool = False  # the whole month is paid

    @property
    def month_key(self) -> str:
        return currency_key(self.month, self.currency)

    @property
    def remaining(self) -> Decimal:
        return self.net - self.settled


@dataclass(frozen=True, slots=True)
class Unreported:
    """The penalties in this currency from this number on are new."""

    currency: str
    first_number: int


@dataclass(frozen=True, slots=True)
class Amendment:
    """A penalty that has changed since it was reported."""

    penalty: str
    currency: str


def member_key(month_key: str, *participants: str) -> str:
    return ":".join((month_key, *participants))


MONTHS = Table("penalty-month", Month, lambda month: month.key, lambda month: month.stage is not Stage.PAID)
TOTALS = Table("penalty-total", Total, lambda total: member_key(total.month, total.payer, total.payee))
DUES = Table(
    "penalty-due",
    Due,
    lambda due: member_key(due.month_key, due.participant),
    lambda due: not due.is_closed,
    lambda due: Columns(owner=due.participant, day=due.due_date),
)
UNREPORTED = Table("penalty-unreported", Unreported, lambda unreported: unreported.currency)
AMENDMENTS = Table("penalty-amendment", Amendment, lambda amendment: amendment.penalty)

TOTALS_BY_MONTH = Grouping(TOTALS, lambda total: total.month)
DUES_BY_MONTH = Grouping(DUES, lambda due: due.month_key)
AMENDMENTS_BY_CURRENCY = Grouping(AMENDMENTS, lambda amendment: amendment.currency)


def bilateral_nets(debts: Iterable[tuple[str, str, Decimal]]) -> dict[str, dict[str, Decimal]]:
    """From payers, payees and amounts in one currency: what each party receives from each counterparty."""
    nets: defaultdict[str, defaultdict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for payer, payee, amount in debts:
        nets[payer][payee] -= amount
        nets[payee][payer] += amount
    return {
        party: {other: nets[party][other] for other in in_code_order(nets[party])}
        for party in in_code_order(nets)
    }


def global_nets(bilateral: dict[str, dict[str, Decimal]]) -> dict[str, Decimal]:
    return {party: sum(nets.values(), ZERO) for party, nets in bilateral.items()}
