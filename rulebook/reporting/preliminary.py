"""Preliminary payments: what the day would bring if all that is ready settled (Annex 1, row 3)."""

from collections import defaultdict
from decimal import Decimal

from domain.money import ZERO
from domain.settlement.transfer import Transfer
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS
from rulebook.cycle.leg.entrants import cash_parties
from rulebook.instructions.records import TRANSFERS


def send_preliminary_payments(desk: Desk) -> None:
    flows: defaultdict[tuple[str, str], list[Decimal]] = defaultdict(list)
    for transfer in desk.book.unordered(TRANSFERS):
        payer, payee = cash_parties(transfer)
        if payer and payee and _can_settle_today(desk, transfer):
            flows[payer, transfer.leg_currency].append(-transfer.open_amount)
            flows[payee, transfer.leg_currency].append(transfer.open_amount)
    for (party, currency), amounts in sorted(flows.items()):
        if participant := desk.book.get(PARTICIPANTS, party):
            bank = participant.bank_for(currency) or party
            figures = {
                "pays": sum((-amount for amount in amounts if amount < 0), ZERO),
                "receives": sum((amount for amount in amounts if amount > 0), ZERO),
                "net": sum(amounts, ZERO),
                "transfers": len(amounts),
            }
            for recipient in dict.fromkeys([party, bank]):
                heading = {"day": desk.today, "participant": party, "bank": bank, "currency": currency}
                desk.notify(recipient, "preliminary-payments", **heading, **figures)


def _can_settle_today(desk: Desk, transfer: Transfer) -> bool:
    return transfer.ready and not transfer.leg and transfer.terms.settlement_date <= desk.today
