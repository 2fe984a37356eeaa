"""What chapters can react to in the life of a transfer."""

from dataclasses import dataclass

from domain.settlement.side import Terms
from domain.settlement.transfer import Booking, Transfer
from rulebook.instructions.transfer.cut_offs import CutOff


@dataclass(frozen=True, slots=True)
class InstructionProposed:
    """The sender's instruction has passed Art 19, and is accepted unless a chapter objects."""

    terms: Terms


@dataclass(frozen=True, slots=True)
class TransferMatched:
    transfer: Transfer


@dataclass(frozen=True, slots=True)
class TransferBooked:
    """In whole or in part: the transfer's status tells."""

    transfer: Transfer
    booking: Booking


@dataclass(frozen=True, slots=True)
class TransferEnded:
    """Cancelled or expired."""

    transfer: Transfer


@dataclass(frozen=True, slots=True)
class LegEnded:
    """Nothing is reserved for it any more."""

    leg: str


@dataclass(frozen=True, slots=True)
class CutOffPassed:
    """Each leg of the stream's last cycle is booked, past its time-out, or skipped. Once a day."""

    cut_off: CutOff
    legs_run: frozenset[str]  # by currency; a transfer whose currency is not among them was not tried
