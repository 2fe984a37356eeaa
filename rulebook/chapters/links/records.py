"""The tables of foreign issues and their movements."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from domain.reference.account import Position, SubAccount
from rulebook.core.book.table import Columns, Table


class State(StrEnum):
    PROVISIONAL = "provisional"
    FINAL = "final"
    REVOKED = "revoked"


@dataclass(frozen=True, slots=True)
class Home:
    isin: str
    depository: str
    account: str  # its first


@dataclass(frozen=True, slots=True)
class Movement:
    id: str
    day: date
    direction: str  # "in" or "out"
    home: Home
    participant: str
    account: str
    quantity: int
    reference: str
    text: str = ""  # the beneficiary, or why it was revoked
    state: State = State.PROVISIONAL

    @property
    def position(self) -> Position:
        """Where its pieces lie while it is provisional."""
        return Position(
            self.account if self.direction == "in" else self.home.account,
            self.home.isin,
            SubAccount.PROVISIONAL,
        )


HOMES = Table("link-home", Home, lambda home: home.isin)
MOVEMENTS = Table(
    "link-movement",
    Movement,
    lambda movement: movement.id,
    lambda movement: movement.state is State.PROVISIONAL,
    lambda m: Columns(m.participant, m.home.depository, m.home.isin, m.day, m.state),
)
