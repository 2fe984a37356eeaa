"""Ask a participant for what it owes outside the cycles, if it may be asked."""

from dataclasses import dataclass

from domain.settlement.payment import Payment
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.cash.payments import Debt, debtors_in_doubt, order_payments
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS


@dataclass(frozen=True, slots=True)
class DebitProposed:
    """It is ordered unless a chapter objects."""

    debt: Debt


def ask_for(desk: Desk, debt: Debt) -> Payment | Refusal:
    """Order one debit. DPRG means that it may be asked for later, once an operator has settled a dispute."""
    code, currency = debt.participant, debt.currency
    if not desk.book.need(PARTICIPANTS, code).bank_for(currency):
        return Refusal(Reason.CASH, f"participant {code} has no settlement bank for {currency} (Art 7(5))")
    if code in debtors_in_doubt(desk.book, currency):
        return Refusal(Reason.DPRG, f"an earlier debit of {code} is in dispute, and may have been paid")
    return desk.objection_to(DebitProposed(debt)) or order_payments(desk, [debt])[0]
