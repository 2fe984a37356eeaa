"""A credit's day: pledge, then payment; repayment, then release (Art 100(5-7), 101(2-3))."""

from dataclasses import replace

from domain.calendar import instant
from domain.settlement.payment import CashDirection, Payment, PaymentStatus
from domain.settlement.reasons import Refusal
from rulebook.chapters.events import ServiceUsed
from rulebook.chapters.intraday_credit.records import ACM, CREDITS, CZK, AcmRules, Credit, Stage
from rulebook.chapters.intraday_credit.repo import begin_repo
from rulebook.chapters.intraday_credit.stages import move_to
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt, order_payments, withdraw_credit
from rulebook.core.desk import Desk
from rulebook.core.ledger import Move, post


def grant(desk: Desk, credit: Credit) -> None:
    post(desk, [Move(credit.free, credit.pledged, credit.quantity, f"pledge {credit.id}")])
    _pay(desk, desk.book.put(CREDITS, credit), credit.lender, CashDirection.DEBIT)
    desk.emit(ServiceUsed(credit.participant, "intraday-credit"))


def order_repayment(desk: Desk, credit: Credit) -> Refusal | None:
    asked = ask_for(desk, _debt(credit, credit.participant, CashDirection.DEBIT))
    if isinstance(asked, Refusal):
        return asked
    desk.book.put(CREDITS, replace(credit, stage=Stage.REPAYING))
    return None


def return_automatically(desk: Desk) -> None:
    for credit in desk.book.open(CREDITS):
        if credit.stage is Stage.LENT:
            _carry_on(desk, credit)


def take_payment(desk: Desk, event: PaymentAnswered) -> None:
    payment = event.payment
    if payment.purpose != ACM:
        return
    credit = desk.book.need(CREDITS, payment.subject)
    paid = payment.status is PaymentStatus.CONFIRMED
    match credit.stage:
        case Stage.COLLECTING if paid:
            paying = desk.book.put(CREDITS, replace(credit, stage=Stage.PAYING))
            _pay(desk, paying, credit.participant, CashDirection.CREDIT)
        case Stage.PAYING if paid:
            _carry_on(desk, move_to(desk, credit, Stage.LENT))
        case Stage.COLLECTING | Stage.PAYING:
            _fail(desk, credit, payment)
        case Stage.REPAYING if paid:
            _release(desk, move_to(desk, credit, Stage.REPAID))
            _pay(desk, credit, credit.lender, CashDirection.CREDIT)
        case Stage.REPAYING:
            _carry_on(desk, move_to(desk, credit, Stage.LENT, "the repayment was refused"))


def _carry_on(desk: Desk, credit: Credit) -> None:
    """A late answer may find that the time for the automatic return, or the whole day, has passed."""
    if credit.auto_return and desk.now >= instant(credit.day, desk.settings(AcmRules, credit.day).closes):
        credit = replace(credit, auto_return=False)
        if refusal := order_repayment(desk, credit):
            _carry_on(desk, move_to(desk, credit, Stage.LENT, f"it is not repaid: {refusal.text}"))
    elif credit.day < desk.today:
        begin_repo(desk, credit)


def _fail(desk: Desk, credit: Credit, refused: Payment) -> None:
    _release(
        desk, move_to(desk, credit, Stage.FAILED, f"the {refused.direction} of {refused.bank} was refused")
    )
    if refused.direction is CashDirection.CREDIT:
        withdraw_credit(desk, refused)
        _pay(desk, credit, credit.lender, CashDirection.CREDIT)


def _release(desk: Desk, credit: Credit) -> None:
    post(desk, [Move(credit.pledged, credit.free, credit.quantity, f"release {credit.id}")])


def _pay(desk: Desk, credit: Credit, participant: str, direction: CashDirection) -> None:
    order_payments(desk, [_debt(credit, participant, direction)])


def _debt(credit: Credit, participant: str, direction: CashDirection) -> Debt:
    return Debt(participant, direction, CZK, credit.amount, ACM, ACM, CREDITS.key(credit))
