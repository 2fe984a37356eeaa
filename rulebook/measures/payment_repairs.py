"""Settle a payment's outcome by hand. One operator proposes, and a second approves."""

from dataclasses import dataclass, replace
from typing import Literal

from domain.commands import Name
from domain.settlement.payment import CashDirection, Payment, PaymentStatus
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.book.table import Table
from rulebook.core.cash.answers import PaymentAnswered, book_cash, conclude
from rulebook.core.cash.payments import DISPUTES, PAYMENTS, debt_of, order_payments, record
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.measures.repair import Repair, operator_name

REFUND = "refund"  # the purpose of paying back a debit that was taken although it was reported as refused


class _PaymentRepair(Repair):
    payment: Name
    outcome: Literal["confirmed", "refused"]


class ResolvePayment(_PaymentRepair):
    """Propose what became of a payment that has no answer, or two that contradict each other."""

    command = "resolve-payment"


class ApprovePayment(_PaymentRepair):
    """Approve another operator's proposal, repeating its outcome. Only then does it take effect."""

    command = "approve-payment"


@dataclass(frozen=True, slots=True)
class Proposal:
    payment: str
    outcome: PaymentStatus
    operator: str
    reason: str


PROPOSALS = Table("payment-proposal", Proposal, lambda proposal: proposal.payment)


def resolve_payment(desk: Desk, command: ResolvePayment) -> Verdict:
    payment = _in_doubt(desk, command)
    if isinstance(payment, Refusal):
        return payment
    outcome = PaymentStatus(command.outcome)
    desk.book.put(PROPOSALS, Proposal(payment.id, outcome, operator_name(desk), command.reason))
    return {"text": "it takes effect once another operator sends approve-payment"}


def approve_payment(desk: Desk, command: ApprovePayment) -> Verdict:
    payment = _in_doubt(desk, command)
    if isinstance(payment, Refusal):
        return payment
    proposal = desk.book.get(PROPOSALS, payment.id)
    if proposal is None or proposal.outcome != command.outcome:
        return Refusal(Reason.NRGN, f"no one has proposed that payment {payment.id} was {command.outcome}")
    if proposal.operator.casefold() == operator_name(desk).casefold():
        return Refusal(Reason.OTHR, "the approval must come from another operator than the proposal")
    desk.book.delete(PROPOSALS, payment.id)
    answer = f"by {proposal.operator} and {operator_name(desk)}: {proposal.reason}"
    if payment.status is PaymentStatus.UNKNOWN:
        conclude(desk, payment, proposal.outcome, answer)
        return None
    desk.book.delete(DISPUTES, payment.id)
    desk.end_alert(f"dispute {payment.id}")
    if proposal.outcome is not payment.status:
        _was_paid_after_all(desk, payment, answer)
    return None


def drop_overtaken_proposal(desk: Desk, event: PaymentAnswered) -> None:
    if desk.book.get(PROPOSALS, event.payment.id):
        desk.book.delete(PROPOSALS, event.payment.id)


def _in_doubt(desk: Desk, command: _PaymentRepair) -> Payment | Refusal:
    payment = desk.book.get(PAYMENTS, command.payment.zfill(10))
    if payment is None:
        return Refusal(Reason.NRGN, f"there is no payment {command.payment}", "payment")
    if payment.status is PaymentStatus.UNKNOWN:
        return payment
    if desk.book.get(DISPUTES, payment.id) is None:
        return Refusal(Reason.LATE, f"payment {payment.id} is {payment.status}, and that is not in doubt")
    was_tried_again = payment.direction is CashDirection.CREDIT and not payment.awaits_retry
    if PaymentStatus(command.outcome) is not payment.status and (
        payment.status is PaymentStatus.CONFIRMED or was_tried_again
    ):
        text = f"the books have gone on from `{payment.status}`: recover the money outside, then confirm that"
        return Refusal(Reason.LATE, text, "outcome")
    return payment


def _was_paid_after_all(desk: Desk, refused: Payment, answer: str) -> None:
    """A credit is then no longer owed. A debit goes back, since its leg went on without it."""
    paid = record(desk, replace(refused, status=PaymentStatus.CONFIRMED, answer=answer, awaits_retry=False))
    book_cash(desk, paid)
    if paid.direction is CashDirection.DEBIT:
        refund = replace(debt_of(paid), direction=CashDirection.CREDIT, purpose=REFUND, subject=paid.id)
        order_payments(desk, [refund], paid.cycle)
    else:
        desk.emit(PaymentAnswered(paid))
