"""What one chapter tells another. Chapters never import each other, only this."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class FundCharge:
    """A penalty on an exchange trade outside CSDR. It passes between fund deposits (Art 39(2))."""

    transfer: int
    payer: str
    payee: str
    currency: str
    amount: Decimal  # as it now stands
    earlier: Decimal  # before a recalculation or an appeal; zero for a new one


@dataclass(frozen=True, slots=True)
class ServiceUsed:
    """Something that the price list may charge for (Art 16)."""

    participant: str
    item: str  # its name in the price list
