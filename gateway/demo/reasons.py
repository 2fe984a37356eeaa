"""Put a reason code into a sentence. Unlike a participant, the demo's reader sees both sides."""

from dataclasses import fields

from domain.reference.account import Position
from domain.settlement.reasons import Reason
from domain.settlement.side import Side, Terms
from rulebook.core.book.archive import Archive, Query
from rulebook.core.ledger import BALANCES

_SENTENCES = {
    Reason.CMIS: "{other} has sent nothing that fits",
    Reason.DELN: "{other} gives the same direction",
    Reason.PREA: "it is on hold",
    Reason.PRCY: "{other} has put it on hold",
    Reason.FUTU: "no cycle has tried it since it fell due",
    Reason.CYCL: "it waits for a cycle",
    Reason.LINK: "it waits for a linked instruction",
    Reason.CLAC: "{other} lacks the securities",
    Reason.MONY: "its limit is too low, or its payment was refused",
    Reason.CMON: "the limit or the payment of {other} stands in the way",
    Reason.SBLO: "the issue is suspended",
    Reason.BLOC: "an account is suspended",
    Reason.PRSY: "the depository has stopped it",
    Reason.CANI: "it was cancelled on request",
    Reason.CANS: "the depository cancelled it",
}


def why(archive: Archive, side: Side, other: str, near_match: Side | None) -> str:
    if side.reason is None:
        return ""
    if side.reason is Reason.LACK:
        needed = side.terms.quantity - side.settled_quantity
        sentence = f"it has {_free_pieces(archive, side):,} of {needed:,} pieces"
    elif (
        near_match and side.reason not in _SENTENCES and (found := _difference(side.terms, near_match.terms))
    ):
        sentence = f"its {found[0]} is {found[1]}, and {other} says {found[2]}"
    else:
        sentence = _SENTENCES.get(side.reason, "").format(other=other)
    return f"{side.reason}: {sentence}" if sentence else side.reason


def _free_pieces(archive: Archive, side: Side) -> int:
    position = Position(side.account or "", side.terms.isin)
    balances = archive.find(BALANCES, Query(owner=side.participant, isin=position.isin))
    return sum(balance.quantity for balance in balances if balance.position == position)


def _difference(own: Terms, others: Terms) -> tuple[str, object, object] | None:
    """The amount comes last, since it may differ within the tolerance."""
    names = sorted((field.name for field in fields(Terms)), key=lambda name: name == "amount")
    values = ((name.replace("_", " "), getattr(own, name), getattr(others, name)) for name in names)
    return next((found for found in values if found[1] != found[2]), None)
