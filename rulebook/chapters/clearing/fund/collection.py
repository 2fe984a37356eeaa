"""Order the morning's payments, and act on their answers (Art 36(1), 41, 49(3))."""

from collections import defaultdict
from dataclasses import replace

from domain.settlement.instruction import Direction
from domain.settlement.payment import CashDirection, PaymentStatus
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.clearing.fund.calls import CALLS, Call, Purpose, reduce_call
from rulebook.chapters.clearing.fund.deposits import CZK, FUND, Item, awaiting_cover, enter, pay_out
from rulebook.chapters.clearing.fund.requirement import make_good
from rulebook.chapters.clearing.fund.top_ups import book_top_up, close_claims_made_good, return_top_ups
from rulebook.chapters.clearing.trades.members import (
    MEMBERS,
    ask_to_stop_trading,
    cleared_by,
    member_of,
    tell,
)
from rulebook.chapters.clearing.trades.records import guaranteed_trades
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.cash.debits import ask_for
from rulebook.core.cash.payments import Debt
from rulebook.core.desk import Desk
from rulebook.instructions.intake.valuation import AMOUNT_MAX
from rulebook.reference.suspensions import is_in_default

CANCELLATION_FEES = "cancellation-fees"  # the cash account

_DEBITED = frozenset([Purpose.CONTRIBUTION, Purpose.TOP_UP, Purpose.CANCELLATION_FEE])


def pay_calls(desk: Desk) -> None:
    """Each by itself and outside the limits. No money moves to or from a participant in default."""
    if desk.day_is_over:
        return
    close_claims_made_good(desk)
    calls = [
        c for c in desk.book.open(CALLS) if not c.payment and not is_in_default(desk.book, c.participant)
    ]
    for call in calls:
        if call.purpose in _DEBITED:
            _debit(desk, call)
        else:
            desk.book.put(CALLS, replace(call, awaits_cover=True))
    pay_refunds(desk)


def pay_refunds(desk: Desk) -> None:
    """As far as they are covered. The rest follows as the debtor's money, or a top-up, arrives."""
    for call in desk.book.open(CALLS):
        code = call.participant
        if call.awaits_cover and not is_in_default(desk.book, code):
            paid = pay_out(desk, code, Item.REFUND, call.amount - awaiting_cover(desk.book, code))
            reduce_call(desk.book, Purpose.REFUND, code, paid)


def take_call_answer(desk: Desk, event: PaymentAnswered) -> None:
    payment = event.payment
    if payment.purpose not in _DEBITED or payment.direction is not CashDirection.DEBIT:
        return
    call = desk.book.put(CALLS, replace(desk.book.need(CALLS, payment.subject), payment=None))
    if payment.status is not PaymentStatus.CONFIRMED:
        _missed(desk, call, payment.answer or "it was refused")
        return
    reduce_call(desk.book, call.purpose, call.participant, payment.amount, call.about)
    if call.purpose is Purpose.CONTRIBUTION:
        enter(desk, call.participant, Item.CONTRIBUTION, payment.amount, f"payment {payment.id}")
        make_good(desk, call.participant)
        return_top_ups(desk, call.participant)
    else:
        desk.end_alert(f"call {call.key}")
        if call.purpose is Purpose.TOP_UP:
            book_top_up(desk, call.about, payment.amount)
    pay_refunds(desk)


def _debit(desk: Desk, call: Call) -> None:
    code = call.participant
    account = CANCELLATION_FEES if call.purpose is Purpose.CANCELLATION_FEE else FUND
    debt = Debt(code, CashDirection.DEBIT, CZK, min(call.amount, AMOUNT_MAX), account, call.purpose, call.key)
    asked = ask_for(desk, debt)
    if not isinstance(asked, Refusal):
        desk.book.put(CALLS, replace(call, payment=asked.id))
    elif asked.reason is not Reason.DPRG:  # a debit that may have been paid after all is not missed
        _missed(desk, call, asked.text)


def _missed(desk: Desk, call: Call, why: str) -> None:
    code = call.participant
    text = f"{code} has not paid the {call.purpose} of {call.amount:,} CZK ({why})"
    tell(desk, code, "fund-payment-missed", purpose=call.purpose, amount=call.amount, reason=why)
    if call.purpose is not Purpose.CONTRIBUTION:
        desk.alert(f"call {call.key}", f"{text}; it is asked again each morning")
        return
    desk.alert(f"contribution {code}", f"{text}; cancel-member-trades would stop its trades (Art 37(3))")
    member = member_of(desk.book, code)
    if member.missed_since is None:
        desk.book.put(MEMBERS, replace(member, missed_since=desk.today, in_breach=True))
        traders = [code, *cleared_by(desk.book, code)]
        ask_to_stop_trading(desk, traders, f"{code} has missed a contribution to the clearing fund")
        _warn_counterparties(desk, code)


def _warn_counterparties(desk: Desk, code: str) -> None:
    """Art 36(1)(b): each hears of its own trades only."""
    unsecured = defaultdict(list)
    for trade in guaranteed_trades(desk.book):
        for side in Direction:
            if trade.settler(side) == code != trade.settler(side.opposite):
                unsecured[trade.settler(side.opposite)].append(trade.named)
    for counterparty, trades in unsecured.items():
        tell(desk, counterparty, "unsecured-trades", participant=code, trades=trades)
