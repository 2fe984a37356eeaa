"""Matching as the rules word it, by a look at every waiting instruction: the twin of the index."""

from domain.settlement.instruction import Direction
from domain.settlement.side import Kind


def difference_if_matching(one, other, tolerances):
    if one.direction is other.direction or one.common_reference != other.common_reference:
        return None
    if (one.participant, one.counterparty) != (other.counterparty, other.participant):
        return None
    sold, bought = (
        (one.terms, other.terms) if one.direction is Direction.DELIVER else (other.terms, one.terms)
    )
    equal = ["isin", "quantity", "settlement_date", "trade_date", "kind", "paying_side"]
    if sold.kind is not Kind.FREE:
        equal.append("currency")
    if any(getattr(sold, name) != getattr(bought, name) for name in equal):
        return None
    if sold.amount is None or bought.amount is None:
        return 0
    allowed = 0
    if tolerance := tolerances.get(sold.currency):
        allowed = tolerance.large if sold.amount > tolerance.threshold else tolerance.small
    difference = abs(sold.amount - bought.amount)
    return difference if difference <= allowed else None


def find_by_scan(side, waiting, tolerances):
    offers = [(difference_if_matching(side, other, tolerances), other.number, other.key) for other in waiting]
    return min((offer for offer in offers if offer[0] is not None), default=(None,))[-1]
