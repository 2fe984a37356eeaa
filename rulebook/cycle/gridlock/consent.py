"""Whether the optimiser runs, and who lets it net their transfers unasked."""

from dataclasses import dataclass

from pydantic import Field

from domain.commands import Code, Command
from domain.senders import SYSTEM
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.book.table import Table
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.settings import Section

WAIT_ALARM = "optimiser-time-out"


class Optimiser(Section):
    section = "optimiser"

    enabled: bool = False
    neighbourhoods_max: int = Field(
        default=300, ge=0, le=100_000
    )  # steps of polishing: more work, more value
    wait_minutes: int = Field(default=5, ge=1, le=60)  # then the leg goes on without it


class NettingConsent(Command):
    """Give or withdraw a standing request for technical netting, of any set that the optimiser finds."""

    command = "netting-consent"

    netting_consent: bool
    code: Code | None = None  # the sender's own, if given


@dataclass(frozen=True, slots=True)
class Consent:
    participant: str


CONSENTS = Table("netting-consent", Consent, lambda consent: consent.participant)


def set_consent(desk: Desk, command: NettingConsent) -> Verdict:
    code = command.code or desk.sender
    if desk.sender not in (code, SYSTEM):
        return Refusal(Reason.OTHR, "a participant consents only for itself (Art 21(24))", "code")
    if command.netting_consent:
        desk.book.put(CONSENTS, Consent(code))
    elif desk.book.get(CONSENTS, code):
        desk.book.delete(CONSENTS, code)
    return None
