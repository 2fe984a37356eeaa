"""The tables of instruments and their exercises."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from domain.money import ZERO
from domain.reference.account import Position, SubAccount
from rulebook.core.book.table import Columns, Table

EXERCISE = "exercise"  # the origin of its transfers


class Right(StrEnum):
    CALL = "call"
    PUT = "put"


class Style(StrEnum):
    EUROPEAN = "european"  # at maturity only
    AMERICAN = "american"


class SettledBy(StrEnum):
    CASH = "cash"
    DELIVERY = "delivery"


@dataclass(frozen=True, slots=True)
class Instrument:
    isin: str
    issuer: str  # the participant that settles for the issuer
    issuer_account: str
    underlying: str
    right: Right
    strike: Decimal
    ratio: Decimal  # pieces of the underlying for one instrument
    maturity_date: date
    style: Style
    settled_by: SettledBy

    def gain_per_underlying(self, price: Decimal) -> Decimal:
        return max(price - self.strike if self.right is Right.CALL else self.strike - price, ZERO)


class State(StrEnum):
    OPEN = "open"
    SETTLED = "settled"
    LAPSED = "lapsed"  # worth nothing at maturity
    CANCELLED = "cancelled"


@dataclass(frozen=True, slots=True)
class Exercise:
    id: str
    day: date
    participant: str
    issuer: str
    account: str
    isin: str
    quantity: int
    reference: str | None  # None: automatic
    amount: Decimal = ZERO
    underlying_quantity: int = 0
    transfer: int | None = None
    state: State = State.OPEN

    @property
    def free(self) -> Position:
        return Position(self.account, self.isin)

    @property
    def blocked(self) -> Position:
        return Position(self.account, self.isin, SubAccount.PLEDGED)


@dataclass(frozen=True, slots=True)
class Licence:
    participant: str
    granted: bool


INSTRUMENTS = Table("instrument", Instrument, lambda instrument: instrument.isin)
LICENCES = Table("derivatives-licence", Licence, lambda licence: licence.participant)
EXERCISES = Table(
    "exercise",
    Exercise,
    lambda exercise: exercise.id,
    lambda exercise: exercise.state is State.OPEN,
    lambda e: Columns(e.participant, e.issuer, e.isin, e.day, e.state),
)
