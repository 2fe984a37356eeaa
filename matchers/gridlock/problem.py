"""What the optimiser is given, and the exact check of its answers. No solver is involved."""

from collections import Counter
from collections.abc import Collection, Mapping, Set
from typing import Protocol

from domain.reference.account import Position


class OpenTransfer(Protocol):
    """What a leg has left of a transfer. It settles whole or not at all."""

    @property
    def number(self) -> int: ...
    @property
    def source(self) -> Position: ...
    @property
    def target(self) -> Position: ...
    @property
    def quantity(self) -> int: ...
    @property
    def amount_minor(self) -> int: ...
    @property
    def payer(self) -> str | None: ...
    @property
    def payee(self) -> str | None: ...
    @property
    def after(self) -> tuple[int, ...]:
        """The links that are not yet met: those transfers must settle with it."""

    @property
    def completes(self) -> bool:
        """False if it is only a released part, which meets no link."""


class Headroom(Protocol):
    """What a leg has left of the balances and limits. None of it is below zero."""

    @property
    def balances(self) -> Mapping[Position, int]:
        """A position that is absent holds nothing."""

    @property
    def debit_limits_minor(self) -> Mapping[str, int]:
        """How far each net position may still fall. Absent: without limit."""

    @property
    def credit_limits_minor(self) -> Mapping[str, int]:
        """How far each may still rise."""

    @property
    def refused(self) -> Set[str]:
        """Who pays in no transfer."""


def is_feasible(transfers: Collection[OpenTransfer], headroom: Headroom) -> bool:
    """Whether these can settle together, on their net balances and net positions (Art 21(25))."""
    if len({transfer.number for transfer in transfers}) < len(transfers):
        return False
    completed = {transfer.number for transfer in transfers if transfer.completes}
    delivered: Counter[Position] = Counter()
    paid_minor: Counter[str | None] = Counter()
    for transfer in transfers:
        if transfer.payer in headroom.refused or not completed.issuperset(transfer.after):
            return False
        delivered[transfer.source] += transfer.quantity
        delivered[transfer.target] -= transfer.quantity
        paid_minor[transfer.payer] += transfer.amount_minor
        paid_minor[transfer.payee] -= transfer.amount_minor
    debit_limits, credit_limits = headroom.debit_limits_minor, headroom.credit_limits_minor
    return all(net <= headroom.balances.get(position, 0) for position, net in delivered.items()) and all(
        -credit_limits.get(party, -net) <= net <= debit_limits.get(party, net)
        for party, net in paid_minor.items()
        if party is not None
    )
