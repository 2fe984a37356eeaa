"""Preliminary payments: what the day would bring if all that is ready settled (Annex 1, row 3)."""

from collections import defaultdict
from decimal import Decimal

from domain.money import from_minor
from domain.settlement.transfer import Transfer
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS
from rulebook.cycle.leg.entrants import cash_parties, entrant_of
from rulebook.instructions.records import TRANSFERS, sides_of


def send_preliminary_payments(desk: Desk) -> None:
    flows: defaultdict[tuple[str, str], list[Decimal]] = defaultdict(list)
    for transfer in desk.book.unordered(TRANSFERS):
        payer, payee = cash_parties(transfer)
        if payer and payee and _can_settle_today(desk, transfer):
            released = _released_amount(desk, transfer)
            flows[payer, transfer.leg_currency].append(-released)
            flows[payee, transfer.leg_currency].append(released)
    for (party, currency), amounts in sorted(flows.items()):
        if participant := desk.book.get(PARTICIPANTS, party):
            bank, zero = participant.bank_for(currency) or party, from_minor(0, currency)
            figures = {
                "pays": sum((-amount for amount in amounts if amount < 0), zero),
                "receives": sum((amount for amount in amounts if amount > 0), zero),
                "net": sum(amounts, zero),
                "transfers": len(amounts),
            }
            for recipient in dict.fromkeys([party, bank]):
                heading = {"day": desk.today, "participant": party, "bank": bank, "currency": currency}
                desk.notify(recipient, "preliminary-payments", **heading, **figures)


def _can_settle_today(desk: Desk, transfer: Transfer) -> bool:
    return transfer.ready and not transfer.leg and transfer.terms.settlement_date <= desk.today


def _released_amount(desk: Desk, transfer: Transfer) -> Decimal:
    if not any(side.held for side in sides_of(desk.book, transfer)):
        return transfer.open_amount
    return from_minor(entrant_of(desk.book, transfer).candidate.amount_minor, transfer.leg_currency)
