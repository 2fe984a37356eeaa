"""What is to be paid through CERTIS at the next morning's first cycle (Art 41, 49(3))."""

from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum

from rulebook.core.book.book import Book
from rulebook.core.book.table import Columns, Table


class Purpose(StrEnum):
    """Also that of the payment."""

    CONTRIBUTION = "fund-contribution"
    REFUND = "fund-refund"
    TOP_UP = "fund-top-up"
    CANCELLATION_FEE = "cancellation-fee"


@dataclass(frozen=True, slots=True)
class Call:
    purpose: Purpose
    participant: str
    amount: Decimal
    about: str = ""  # for a top-up, the key of the claim
    payment: str | None = None  # the debit that has no answer yet
    awaits_cover: bool = False  # what is left of a refund whose morning has come

    @property
    def key(self) -> str:
        return call_key(self.purpose, self.participant, self.about)


def call_key(purpose: Purpose, participant: str, about: str = "") -> str:
    return f"{participant:0>6}:{purpose}:{about}"


CALLS = Table("fund-call", Call, lambda call: call.key, columns=lambda call: Columns(owner=call.participant))


def add_call(book: Book, purpose: Purpose, participant: str, amount: Decimal, about: str = "") -> None:
    earlier = book.get(CALLS, call_key(purpose, participant, about))
    call = replace(earlier, amount=earlier.amount + amount) if earlier else None
    book.put(CALLS, call or Call(purpose, participant, amount, about))


def reduce_call(book: Book, purpose: Purpose, participant: str, amount: Decimal, about: str = "") -> None:
    """If there is one. It ends once nothing is left of it."""
    call = book.get(CALLS, call_key(purpose, participant, about))
    if call and call.amount > amount:
        book.put(CALLS, replace(call, amount=call.amount - amount))
    elif call:
        book.delete(CALLS, call.key)
