"""Checks on a message as a whole, the same for instructions and requests."""

from domain.messages import Marking
from domain.settlement.instruction import Party
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.desk import Desk
from rulebook.core.register import Depository
from rulebook.instructions.intake.parties import names_another

_NEVER_EXECUTED = {
    Marking.NAK: "the network refused this message (NAK), so it is not executed",
    Marking.COPY: "it is marked as a copy, so it is not executed",
}


def not_for_execution(desk: Desk) -> Refusal | None:
    markings = desk.message.markings
    for marking, text in _NEVER_EXECUTED.items():
        if marking in markings:
            return Refusal(Reason.OTHR, text)
    if Marking.TEST in markings and not desk.settings(Depository).accept_test_traffic:
        return Refusal(Reason.OTHR, "test traffic (TNG) is taken only in a replay or a sandbox")
    return None


def is_unsound(desk: Desk) -> Refusal | None:
    """A header in another's name, or a fault that its reader found."""
    message = desk.message
    if message.sender_bic and (refusal := names_another(desk, Party(bic=message.sender_bic))):
        return refusal
    return Refusal(Reason.OTHR, str(error)) if (error := message.first_error) else None
