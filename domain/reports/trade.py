"""The block that every report about an instruction shares."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from domain.records import quick
from domain.settlement.instruction import Direction, Party, QuantityType
from domain.settlement.side import Kind


@quick
@dataclass(frozen=True, slots=True)
class Trade:
    """An instruction as its owner sees it."""

    reference: str  # up to 35 characters of any kind
    direction: Direction
    kind: Kind
    isin: str
    quantity: Decimal  # in `quantity_type`, as are all quantities of the report around it
    quantity_type: QuantityType
    amount: Decimal | None  # without a sign; None for a free one
    currency: str | None
    deliverer_pays: bool
    trade_date: date
    settlement_date: date
    trade_type: str  # as the sender gave it, so not always a code that a schema lists
    account: str | None
    owner: Party  # has a code, and a BIC if the participant has one
    counterparty: Party  # likewise
    common_reference: str | None = None
    transfer: int | None = None
    sellers: tuple[Party, ...] = ()
    buyers: tuple[Party, ...] = ()
