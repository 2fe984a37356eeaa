"""Why an instruction stands as it does, as its own participant may see it."""

from dataclasses import dataclass, replace
from decimal import Decimal

from domain.reports.trade import Trade
from domain.settlement.reasons import Reason
from domain.settlement.side import Side, Status, side_key
from domain.settlement.transfer import Transfer
from rulebook.chapters.lending.offer import LoanOffer, loan_offer
from rulebook.chapters.penalties.insight import daily_cost
from rulebook.core.book.archive import Query
from rulebook.core.desk import Desk
from rulebook.insight.meanings import RESERVED, meaning_of
from rulebook.insight.neighbours import NearMatch, Neighbour, near_matches_of, waited_for, waiting_for_it
from rulebook.insight.shortfall import Cure, Remedy, shortfall_of
from rulebook.instructions.advice import trade_of
from rulebook.instructions.aliases import find_instruction
from rulebook.instructions.records import REJECTIONS, SIDES, Rejection, counterpart_of, transfer_of

_OTHER_SIDES_FAULT = (Reason.PRCY, Reason.CLAC, Reason.CMON)


@dataclass(frozen=True, slots=True)
class DailyPenalty:
    """What the next failed day would cost, by the latest price and rate."""

    amount: Decimal
    currency: str
    payer: str  # "own" or "counterparty"; "own-if-at-fault" while neither is


@dataclass(frozen=True, slots=True)
class Explanation:
    key: str
    participant: str
    reference: str
    status: Status
    reason: Reason | None
    text: str
    article: str
    trade: Trade | None = None  # None if it was rejected
    failing: bool = False
    reserved: bool = False
    held: bool = False
    cancellation_requested_by: str | None = None  # "own" or "counterparty"
    settled_quantity: int = 0
    settled_amount: Decimal = Decimal(0)
    settled_at: str | None = None
    shortfall: Decimal | None = None  # only where the lack is the participant's own
    shortfall_unit: str | None = None
    cure: Cure | None = None
    daily_penalty: DailyPenalty | None = None
    loan_offer: LoanOffer | None = None
    waits_for: tuple[Neighbour, ...] = ()
    waited_for_by: tuple[Neighbour, ...] = ()
    near_matches: tuple[NearMatch, ...] = ()


def explain(desk: Desk, participant: str, reference: str) -> Explanation | None:
    """The accepted instruction with this reference, else the latest rejected one, else None."""
    if side := find_instruction(desk.book, participant, reference):
        return explain_side(desk, side)
    rejections = desk.book.history(REJECTIONS, Query(owner=participant))
    return next((explain_rejection(r) for r in reversed(rejections) if r.reference == reference), None)


def explain_rejection(rejection: Rejection) -> Explanation:
    participant, reference, refusal = rejection.participant, rejection.reference or "", rejection.refusal
    text = f"It was rejected: {refusal.text}."
    article = meaning_of(Status.REJECTED, None).article
    key = side_key(participant, reference)
    return Explanation(key, participant, reference, Status.REJECTED, refusal.reason, text, article)


def explain_side(desk: Desk, side: Side) -> Explanation:
    transfer, other = transfer_of(desk.book, side), counterpart_of(desk.book, side)
    reason, is_reserved = side.reason_on(desk.today), bool(transfer and transfer.leg)
    explanation = Explanation(
        side.key,
        side.participant,
        side.reference,
        side.status,
        reason,
        *(RESERVED if is_reserved else meaning_of(side.status, reason)),
        trade=trade_of(desk, side, other),
        settled_quantity=side.settled_quantity,
        settled_amount=side.settled_amount,
        settled_at=side.settled_at,
    )
    if not side.status.is_open:
        return explanation

    statuses = (Status.PENDING, Status.UNMATCHED)
    own = [
        s
        for status in statuses
        for s in desk.book.history(SIDES, Query(owner=side.participant, status=status))
    ]
    shortfall = shortfall_of(desk, side, transfer, own) if transfer and not is_reserved else None
    asks_to_cancel = (
        "own" if side.cancel_request else "counterparty" if other and other.cancel_request else None
    )
    return replace(
        explanation,
        failing=side.failing,
        reserved=is_reserved,
        held=side.held,
        cancellation_requested_by=asks_to_cancel,
        shortfall=shortfall.amount if shortfall else None,
        shortfall_unit=shortfall.unit if shortfall else None,
        cure=shortfall.cure if shortfall else None,
        daily_penalty=_daily_penalty(desk, side, transfer) if transfer else None,
        loan_offer=_loan_offer(desk, side, shortfall.cure) if shortfall and shortfall.cure else None,
        waits_for=tuple(waited_for(desk, side, own)),
        waited_for_by=tuple(waiting_for_it(desk, side, own)),
        near_matches=() if transfer else tuple(near_matches_of(desk, side)),
    )


def _loan_offer(desk: Desk, side: Side, cure: Cure) -> LoanOffer | None:
    if cure.remedy is not Remedy.SECURITIES or not (side.instructed and side.account):
        return None
    return loan_offer(desk, side.participant, side.account, side.terms.isin, int(cure.add))


def _daily_penalty(desk: Desk, side: Side, transfer: Transfer) -> DailyPenalty | None:
    at_fault = side.direction in transfer.at_fault
    if side.reason in _OTHER_SIDES_FAULT or (side.reason is Reason.LINK and not at_fault):
        direction, payer = side.direction.opposite, "counterparty"
    elif side.reason in (Reason.PREA, Reason.LACK, Reason.MONY, Reason.LINK):
        direction, payer = side.direction, "own"
    else:
        direction, payer = side.direction, "own-if-at-fault"
    cost = daily_cost(desk, transfer, direction)
    return DailyPenalty(*cost, payer) if cost else None
