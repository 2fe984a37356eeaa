"""A settlement bank's connector: receive net positions, and set limits."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from dataclasses import dataclass
from decimal import Decimal

from univyc.client import Client, Message

__all__ = ["Bank", "NetPosition"]


@dataclass(frozen=True, slots=True, kw_only=True)
class NetPosition:
    """What one participant pays or receives in one currency in one cycle."""

    id: str  # the message's: one that is delivered again has the same
    cycle: str  # "2027-03-04 09:00", in Prague time
    participant: str
    bank: str
    currency: str
    amount: Decimal  # positive for who receives
    state: str  # "provisional" before the debits, then "booked"
    revision: int  # within a cycle, a higher one replaces a lower
    payment_ids: tuple[str, ...]

    @classmethod
    def of(cls, message: Message) -> "NetPosition | None":
        """For a loop over `messages()`. None if the message is something else."""
        if message.format != "net-position":
            return None
        fields = message.fields
        return cls(
            id=message.id,
            cycle=fields["cycle"],
            participant=fields["participant"],
            bank=fields["bank"],
            currency=fields["currency"],
            amount=Decimal(fields["amount"]),
            state=fields["state"],
            revision=fields["revision"],
            payment_ids=tuple(fields["payment_ids"]),
        )


class Bank(Client):
    """A bank is a participant too, so it can do all that a Client can."""

    async def net_positions(self, *, idle_s: float | None = None) -> AsyncIterator[NetPosition]:
        """Like `messages`, but it leaves whatever is no net position in the queue."""
        wanted = self._session.messages(lambda message: NetPosition.of(message) is not None, idle_s)
        async with aclosing(wanted) as messages:
            async for message in messages:
                if position := NetPosition.of(message):
                    yield position

    async def set_limit(
        self,
        participant: str,
        currency: str,
        *,
        debit_limit: Decimal | int | None,
        credit_limit: Decimal | int | None = None,
        reference: str | None = None,
        timeout_s: float = 30,
    ) -> Message:
        """Set both limits; None is no limit. The answer's status is "accepted" or "rejected"."""
        if isinstance(debit_limit, float) or isinstance(credit_limit, float):
            raise TypeError("a limit is a Decimal or an int: a float cannot hold money exactly")
        return await self.command(
            "set-limit",
            timeout_s=timeout_s,
            reference=reference,
            participant=participant,
            currency=currency,
            debit_limit=None if debit_limit is None else Decimal(debit_limit),
            credit_limit=None if credit_limit is None else Decimal(credit_limit),
        )
