"""Release a held instruction by a NEWM that names it and repeats it (Art 21(10))."""

from domain.settlement.instruction import Function, Instruction, LinkPosition
from domain.settlement.requests import Change, Modification, RequestKind
from domain.settlement.side import Side, Terms, side_key
from rulebook.core.desk import Desk
from rulebook.instructions.aliases import find_instruction, key_named, let_it_go_by
from rulebook.instructions.requests.intake import take_modification
from rulebook.instructions.requests.records import REQUESTS


def pre_advice_named(desk: Desk, sent: Instruction) -> Side | None:
    """One that was sent as PREA, is held now, or was released by this very NEWM before."""
    if not sent.links or sent.function is not Function.NEWM:
        return None
    named = find_instruction(desk.book, desk.sender, sent.previous or sent.linked(LinkPosition.INFO))
    if named is None or named.pre_advised or named.held:
        return named
    return named if key_named(desk.book, desk.sender, sent.reference) == named.key else None


def repeats_matching_fields(sent: Instruction, pre_advice: Side, terms: Terms, counterparty: str) -> bool:
    return (terms, counterparty, sent.direction, sent.common_reference) == (
        pre_advice.terms,
        pre_advice.counterparty,
        pre_advice.direction,
        pre_advice.common_reference,
    )


def release(desk: Desk, sent: Instruction, pre_advice: Side) -> None:
    """The NEWM is the sender's last word, so the fields of Art 21(6) that it gives replace the PREA's."""
    change = Change(
        pre_advice.reference,
        held=False,
        partial=sent.partial,
        link_after=sent.linked(LinkPosition.AFTE),
        account=sent.account,
        client_id=sent.client_id,
        trade_type=sent.trade_type,
        sellers=sent.sellers or None,
        buyers=sent.buyers or None,
    )
    reference = sent.reference or ""
    earlier = desk.book.get(REQUESTS, side_key(desk.sender, reference))
    take_modification(desk, Modification(reference, RequestKind.CONDITIONS, (change,)))
    request = desk.book.get(REQUESTS, side_key(desk.sender, reference))
    if request and request != earlier and request.takes_up_its_reference:
        let_it_go_by(desk.book, pre_advice, reference)
