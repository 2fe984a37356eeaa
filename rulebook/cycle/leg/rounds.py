"""Delivery versus payment: select, reserve, collect the debits, book the securities, pay the credits."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from domain.money import ZERO, from_minor
from domain.reports.cash import PositionState
from domain.settlement.payment import CashDirection, Payment, PaymentStatus
from domain.settlement.transfer import Transfer
from rulebook.core.cash.accounts import SETTLEMENT, move_cash
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.payments import Debt, draft_payments, send_orders
from rulebook.core.desk import Desk
from rulebook.core.invariant import require
from rulebook.cycle.gridlock.consent import WAIT_ALARM, Optimiser
from rulebook.cycle.leg.choice import Choice, choose, currencies_of, opening_of
from rulebook.cycle.leg.positions import announce, clear_stale_topics, net_positions_minor
from rulebook.cycle.leg.reservation import give_back, reserve
from rulebook.cycle.lineup import Lineup
from rulebook.cycle.records import HOUSE, LEGS, RESERVATIONS, Cycle, Leg, Opening
from rulebook.instructions.events import LegEnded
from rulebook.instructions.transfer.booking import Settled, book_settled

PURPOSE = "settlement"


def open_leg(desk: Desk, cycle: Cycle, currency: str) -> Leg:
    """The leg comes back booked, unless it waits for the optimiser or for debits."""
    lineup = desk.book.index(Lineup)
    tried = sum(lineup.count(each, cycle.day) for each in currencies_of(currency, cycle.scope))
    leg = Leg(cycle.name, currency, cycle.day, cycle.scope, desk.now, tried)
    if not tried:
        clear_stale_topics(desk, leg)
        return replace(leg, booked_at=desk.now)
    return _select_and_collect(desk, leg, opening_of(desk, currency, cycle.scope), [])


def take_debit_answer(desk: Desk, event: PaymentAnswered) -> None:
    payment = event.payment
    if payment.purpose != PURPOSE or payment.direction is not CashDirection.DEBIT:
        return
    leg = desk.book.need(LEGS, payment.subject)
    require(payment.id in leg.awaited, "a debit is answered once")
    leg = replace(leg, awaited=tuple(awaited for awaited in leg.awaited if awaited != payment.id))
    if payment.status is PaymentStatus.CONFIRMED:
        leg = _with_collected(leg, payment.participant)
    else:
        leg = replace(leg, refused=(*leg.refused, payment.participant), must_select_again=True)

    if leg.awaited:
        desk.book.put(LEGS, leg)
    elif leg.must_select_again:
        reservation = desk.book.need(RESERVATIONS, leg.key)
        _select_and_collect(desk, leg, reservation.opening, give_back(desk, reservation))
    else:
        _book_and_pay(desk, leg)


def _select_and_collect(desk: Desk, leg: Leg, opening: Opening, already_reserved: list[Transfer]) -> Leg:
    choice = choose(desk, leg, opening, already_reserved)
    parts = reserve(desk, leg, opening, choice).parts
    leg = replace(leg, round=leg.round + 1, must_select_again=False, netted_value=ZERO)
    optimiser = desk.settings(Optimiser)
    if not optimiser.enabled or leg.tried - len(parts) + _split(choice) < 2:
        return collect(desk, leg)
    desk.set_alarm(desk.envelope.at + timedelta(minutes=optimiser.wait_minutes), WAIT_ALARM, leg.key)
    positions = net_positions_minor(desk, parts, leg.positions_minor)
    return desk.book.put(LEGS, replace(leg, awaits_optimiser=True, positions_minor=positions))


def _split(choice: Choice) -> int:
    return sum(part.number in choice.selection.obstacles for part in choice.selection.parts)


def collect(desk: Desk, leg: Leg) -> Leg:
    """Ask for the money of what the leg has reserved, as a round."""
    parts = desk.book.need(RESERVATIONS, leg.key).parts
    leg = replace(
        leg,
        awaits_optimiser=False,
        positions_minor=net_positions_minor(desk, parts, leg.positions_minor),
        selected=len(parts),
        value=from_minor(sum(part.amount_minor for part in parts), leg.currency),
    )
    debts = []
    for party, balance_minor in _balances_minor(leg).items():
        if balance_minor < 0 and party.startswith(HOUSE):
            move_cash(
                desk.book, party[1:], SETTLEMENT, leg.currency, from_minor(-balance_minor, leg.currency)
            )
            leg = _with_collected(leg, party)
        elif balance_minor < 0:
            debts.append(_debt(leg, party, CashDirection.DEBIT, -balance_minor))
    debits = draft_payments(desk, debts, leg.cycle)
    leg = replace(_with_payments(leg, debits), awaited=tuple(debit.id for debit in debits))
    announce(desk, leg, parts, PositionState.PROVISIONAL)
    send_orders(desk, debits)
    return desk.book.put(LEGS, leg) if debits else _book_and_pay(desk, leg)


def _book_and_pay(desk: Desk, leg: Leg) -> Leg:
    """A credit is what its participant receives, together with any refund of what it paid too much."""
    debts = []
    for party, balance_minor in _balances_minor(leg).items():
        require(balance_minor >= 0, "nothing is delivered until all of its money is collected")
        if balance_minor and party.startswith(HOUSE):
            move_cash(desk.book, SETTLEMENT, party[1:], leg.currency, from_minor(balance_minor, leg.currency))
        elif balance_minor:
            debts.append(_debt(leg, party, CashDirection.CREDIT, balance_minor))
    credits = draft_payments(desk, debts, leg.cycle)
    leg = desk.book.put(LEGS, replace(_with_payments(leg, credits), booked_at=desk.now))

    reservation = desk.book.need(RESERVATIONS, leg.key)
    settled = [
        Settled(
            transfer,
            part.quantity,
            from_minor(part.amount_minor, leg.currency) if transfer.leg_currency else ZERO,
        )
        for transfer, part in zip(give_back(desk, reservation), reservation.parts, strict=True)
    ]
    book_settled(desk, leg.cycle, settled)
    announce(desk, leg, reservation.parts, PositionState.BOOKED)
    clear_stale_topics(desk, leg)
    send_orders(desk, credits)
    desk.emit(LegEnded(leg.key))
    return leg


def _balances_minor(leg: Leg) -> dict[str, int]:
    """What each party is owed once what it has paid is counted; below zero, what it still owes."""
    return {party: net + leg.collected_minor.get(party, 0) for party, net in leg.positions_minor.items()}


def _with_collected(leg: Leg, party: str) -> Leg:
    """A debit is for all that the party still owed in its round."""
    return replace(leg, collected_minor=leg.collected_minor | {party: -leg.positions_minor[party]})


def _with_payments(leg: Leg, payments: Sequence[Payment]) -> Leg:
    added = {p.participant: (*leg.payment_ids.get(p.participant, ()), p.id) for p in payments}
    return replace(leg, payment_ids=leg.payment_ids | added)


def _debt(leg: Leg, participant: str, direction: CashDirection, amount_minor: int) -> Debt:
    amount = from_minor(amount_minor, leg.currency)
    return Debt(participant, direction, leg.currency, amount, SETTLEMENT, PURPOSE, leg.key)
