"""Participants and their cash limits."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from domain.messages import Family


class Role(StrEnum):
    PARTICIPANT = "participant"
    VENUE = "venue"
    CENTRAL_BANK = "central-bank"


@dataclass(frozen=True, slots=True)
class Participant:
    code: str
    name: str
    bic: str | None = None
    bank_czk: str | None = None
    bank_eur: str | None = None
    certis_code: str | None = None
    role: Role = Role.PARTICIPANT
    cash_account_czk: str | None = None
    cash_account_eur: str | None = None
    format: Family | None = None

    def bank_for(self, currency: str) -> str | None:
        """Art 7(5): in other currencies than CZK and EUR it pays from its own prefunded account."""
        return {"CZK": self.bank_czk, "EUR": self.bank_eur}.get(currency, self.code)

    def cash_account_for(self, currency: str) -> str | None:
        return {"CZK": self.cash_account_czk, "EUR": self.cash_account_eur}.get(currency)


@dataclass(frozen=True, slots=True)
class Limit:
    """Bounds on a net position in one leg (Art 26(5)). None is no bound."""

    participant: str
    currency: str
    debit: Decimal | None
    credit: Decimal | None
