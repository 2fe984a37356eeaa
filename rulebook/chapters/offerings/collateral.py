"""Collect the subscribers' collateral, and refund it if the offering is cancelled (Art 103(4-6), (8))."""

from dataclasses import replace

from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Refusal
from rulebook.chapters.offerings.records import (
    COLLATERAL,
    COLLATERAL_BY_OFFERING,
    CZK,
    OFFERINGS,
    START,
    SUBSCRIPTIONS,
    SUBSCRIPTIONS_BY_OFFERING,
    Collateral,
    Cover,
    Fate,
    Offering,
    Stage,
    move_to,
)
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt, order_payments
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS


def announce_calls(desk: Desk) -> None:
    """With the evening's preliminary payments (Art 103(5))."""
    for collateral in desk.book.open(COLLATERAL):
        offering, code = desk.book.need(OFFERINGS, collateral.offering), collateral.participant
        if collateral.cover is Cover.DUE and offering.collateral_date <= desk.today:
            told = {
                "offering": offering.reference,
                "participant": code,
                "amount": collateral.amount,
                "currency": CZK,
            }
            for recipient in dict.fromkeys([code, desk.book.need(PARTICIPANTS, code).bank_czk or code]):
                desk.notify(recipient, "start-collateral-due", day=desk.today, **told)


def call_and_refund(desk: Desk) -> None:
    """Each morning."""
    for offering in desk.book.open(OFFERINGS):
        if offering.stage is Stage.SUBSCRIBING and offering.collateral_date <= desk.today:
            _review(desk, desk.book.put(OFFERINGS, replace(offering, stage=Stage.COLLECTING)))
    for collateral in desk.book.open(COLLATERAL):
        stage = desk.book.need(OFFERINGS, collateral.offering).stage
        if stage is Stage.CANCELLED and collateral.cover is Cover.HELD:
            desk.book.put(COLLATERAL, replace(collateral, cover=Cover.ENDED))
            order_payments(desk, [_debt(collateral, CashDirection.CREDIT)])
        elif stage is not Stage.SUBSCRIBING and collateral.cover is Cover.DUE:
            if isinstance(ask_for(desk, _debt(collateral, CashDirection.DEBIT)), Refusal):
                _note_outcome(desk, collateral, is_paid=False)
            else:
                desk.book.put(COLLATERAL, replace(collateral, cover=Cover.COLLECTING))


def take_payment(desk: Desk, event: PaymentAnswered) -> None:
    payment = event.payment
    if payment.purpose == START and payment.direction is CashDirection.DEBIT:
        collateral = desk.book.need(COLLATERAL, payment.subject)
        _note_outcome(desk, collateral, is_paid=payment.status is PaymentStatus.CONFIRMED)


def drop_defaulters(desk: Desk) -> None:
    """At the end of the last day for collateral, the subscriptions without it are cancelled."""
    for offering in desk.book.open(OFFERINGS):
        if offering.stage in (Stage.COLLECTING, Stage.SUSPENDED) and offering.last_day <= desk.today:
            for collateral in desk.book.group(COLLATERAL_BY_OFFERING, offering.id):
                if collateral.cover is Cover.DUE:
                    cancel_subscriptions(desk, offering, collateral.participant)
            _review(desk, offering)


def cancel_subscriptions(desk: Desk, offering: Offering, participant: str | None = None) -> None:
    for subscription in desk.book.group(SUBSCRIPTIONS_BY_OFFERING, offering.id):
        if participant in (None, subscription.participant):
            desk.book.put(SUBSCRIPTIONS, replace(subscription, status=Fate.CANCELLED))
    for collateral in desk.book.group(COLLATERAL_BY_OFFERING, offering.id):
        if participant in (None, collateral.participant) and collateral.cover is Cover.DUE:
            desk.book.put(COLLATERAL, replace(collateral, cover=Cover.ENDED))
            if participant:
                desk.notify(participant, "start-subscriptions-cancelled", offering=offering.reference)


def _note_outcome(desk: Desk, collateral: Collateral, *, is_paid: bool) -> None:
    offering = desk.book.need(OFFERINGS, collateral.offering)
    unpaid = Cover.ENDED if offering.stage is Stage.CANCELLED else Cover.DUE
    collateral = desk.book.put(COLLATERAL, replace(collateral, cover=Cover.HELD if is_paid else unpaid))
    if collateral.cover is Cover.DUE:
        told = {"offering": offering.reference, "participant": collateral.participant}
        desk.notify(offering.venue, "start-collateral-refused", **told)
        if offering.stage is Stage.COLLECTING:
            offering = move_to(desk, offering, Stage.SUSPENDED, "a participant's collateral was refused")
    _review(desk, offering)


def _review(desk: Desk, offering: Offering) -> None:
    covers = {collateral.cover for collateral in desk.book.group(COLLATERAL_BY_OFFERING, offering.id)}
    if offering.stage not in (Stage.COLLECTING, Stage.SUSPENDED):
        return
    if not covers:
        move_to(desk, offering, Stage.CANCELLED, "no subscription stands")
    elif covers == {Cover.HELD}:
        move_to(desk, offering, Stage.SECURED, "the collateral of every subscription that stands is held")


def _debt(collateral: Collateral, direction: CashDirection) -> Debt:
    key = COLLATERAL.key(collateral)
    return Debt(collateral.participant, direction, CZK, collateral.amount, START, START, key)
