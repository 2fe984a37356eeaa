"""An instrument's terms of issue, and who may settle it (Art 21(22-23))."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

from domain.commands import AccountId, Code, Command, Day, Isin, Price
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.exercise.records import (
    INSTRUMENTS,
    LICENCES,
    Instrument,
    Licence,
    Right,
    SettledBy,
    Style,
)
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS, SECURITIES
from rulebook.instructions.events import InstructionProposed
from rulebook.reference.lookups import foreign_account, no_bank, unknown_participant, unknown_security


class SetInstrument(Command):
    """Make a security an instrument that can be exercised, or correct its terms."""

    command = "set-instrument"

    isin: Isin
    issuer: Code
    issuer_account: AccountId
    underlying: Isin
    right: Right
    strike: Annotated[Price, Field(gt=0)]
    ratio: Annotated[Price, Field(gt=0, le=10**6)] = Decimal(1)
    maturity_date: Day
    style: Style = Style.EUROPEAN
    settled_by: SettledBy = SettledBy.CASH


class SetLicence(Command):
    """Record whether a participant that is no settlement bank has shown its licence for derivatives."""

    command = "set-derivatives-licence"

    code: Code
    derivatives_licence: bool


def set_instrument(desk: Desk, command: SetInstrument) -> Verdict:
    book = desk.book
    refusal = (
        unknown_security(book, command.isin)
        or unknown_security(book, command.underlying)
        or unknown_participant(book, command.issuer, "issuer")
        or foreign_account(book, command.issuer, command.issuer_account, "issuer_account")
    )
    if refusal:
        return refusal
    currency = book.need(SECURITIES, command.isin).currency
    if command.underlying == command.isin or book.need(SECURITIES, command.underlying).currency != currency:
        return Refusal(Reason.NCRR, f"the underlying must be another security, in {currency}", "underlying")
    book.put(INSTRUMENTS, Instrument(**command.model_dump(exclude={"reference"})))
    return no_bank(book, command.issuer, currency)


def set_licence(desk: Desk, command: SetLicence) -> Verdict:
    if refusal := unknown_participant(desk.book, command.code, "code"):
        return refusal
    desk.book.put(LICENCES, Licence(command.code, command.derivatives_licence))
    return None


def screen_instruction(desk: Desk, proposed: InstructionProposed) -> Refusal | None:
    instrument = desk.book.get(INSTRUMENTS, proposed.terms.isin)
    if instrument and instrument.maturity_date < max(proposed.terms.settlement_date, desk.today):
        return Refusal(Reason.DSEC, f"{instrument.isin} matures on {instrument.maturity_date}")
    return unlicensed(desk) if instrument else None


def unlicensed(desk: Desk) -> Refusal | None:
    participant, licence = desk.book.need(PARTICIPANTS, desk.sender), desk.book.get(LICENCES, desk.sender)
    if desk.sender in (participant.bank_czk, participant.bank_eur) or (licence and licence.granted):
        return None
    return Refusal(
        Reason.OTHR, "derivatives settle only for a settlement bank, or with a licence (Art 21(22))"
    )
