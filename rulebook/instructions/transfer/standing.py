"""Give each side of an open transfer its one reason, and a status whenever that changes."""

from domain.records import replace
from domain.reference.account import SubAccount
from domain.reports.advice import reason_on_the_wire
from domain.settlement.instruction import Direction
from domain.settlement.reasons import Reason
from domain.settlement.side import Kind, Side
from domain.settlement.transfer import Transfer
from rulebook.core.book.book import Book
from rulebook.core.desk import Desk
from rulebook.instructions.advice import advise
from rulebook.instructions.records import SIDES, TRANSFERS, sides_of
from rulebook.instructions.transfer.cut_offs import is_failing
from rulebook.reference.suspensions import SUSPENSIONS, Subject, suspension_of

_AS_THE_OTHER_SIDE_SEES_IT = {Reason.LINK: Reason.LINK, Reason.LACK: Reason.CLAC, Reason.MONY: Reason.CMON}


def review(desk: Desk, transfer: Transfer) -> Transfer:
    """Store an open transfer, after a change to it, to its sides or to what stops it."""
    book = desk.book
    delivery, receipt = sides_of(book, transfer)
    stop = stop_of(book, transfer, delivery, receipt)
    if transfer.ready != is_ready(stop, delivery, receipt):
        transfer = replace(transfer, ready=not transfer.ready)
    if transfer is not book.get(TRANSFERS, TRANSFERS.key(transfer)):
        book.put(TRANSFERS, transfer)

    failing = is_failing(desk, transfer)
    for side, other in ((delivery, receipt), (receipt, delivery)):
        reason = reason_of(desk, transfer, stop, side, other)
        if (reason, failing) != (side.reason_on(desk.today), side.failing):
            told = (reason_on_the_wire(side.reason, side.failing), side.failing)
            side = book.put(SIDES, replace(side, reason=reason, failing=failing))
            if told != (reason_on_the_wire(reason, failing), failing):
                advise(desk, side, other)
    return transfer


def is_ready(stop: Reason | None, delivery: Side, receipt: Side) -> bool:
    """Art 21(10): only NEWM-NEWM settles."""
    return not (stop or delivery.stops_settlement or receipt.stops_settlement)


def reason_of(desk: Desk, transfer: Transfer, stop: Reason | None, side: Side, other: Side) -> Reason:
    if side.stops_settlement:
        return Reason.PREA
    if other.stops_settlement:
        return Reason.PRCY
    if stop and not transfer.leg:  # what is reserved settles all the same (Art 20(4))
        return stop
    if transfer.terms.settlement_date > desk.today:
        return Reason.FUTU
    if transfer.obstacle is None:
        return Reason.CYCL
    own_fault = side.direction in transfer.at_fault
    return transfer.obstacle if own_fault else _AS_THE_OTHER_SIDE_SEES_IT[transfer.obstacle]


def stop_of(book: Book, transfer: Transfer, delivery: Side, receipt: Side) -> Reason | None:
    """Why the depository keeps it out of the cycles, if it does."""
    if transfer.stopped:
        return transfer.stopped
    moves_pieces = transfer.terms.kind is not Kind.PAYMENT_ONLY
    if moves_pieces and not (delivery.account and receipt.account):
        return Reason.PRSY  # Art 21(5)
    if not book.unordered(SUSPENSIONS):
        return None
    if moves_pieces and suspension_of(book, Subject.ISSUE, transfer.terms.isin):
        return Reason.SBLO
    if moves_pieces and any(
        suspension_of(book, Subject.ACCOUNT, side.account) for side in (delivery, receipt)
    ):
        return Reason.BLOC
    # Art 101(4): a pledge is there for the day on which its giver fails.
    realises_a_pledge = transfer.terms.kind is Kind.FREE and transfer.routing.source is SubAccount.PLEDGED
    sides = (receipt,) if realises_a_pledge else (delivery, receipt)
    return Reason.PRSY if any(_is_barred(book, side) for side in sides) else None


def _is_barred(book: Book, side: Side) -> bool:
    suspension = suspension_of(book, Subject.PARTICIPANT, side.participant)
    if suspension is None:
        return False
    # Art 13(2): it may still instruct its clients' securities away, free, to another participant.
    moves_clients_out = (
        side.instructed and side.terms.kind is Kind.FREE and side.direction is Direction.DELIVER
    )
    return not (moves_clients_out and side.number > suspension.last_instruction)
