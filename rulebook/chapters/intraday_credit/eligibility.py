"""Who may borrow, and against what (Art 98, 99)."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from domain.calendar import ONE_DAY
from domain.commands import Code, Command, Isin, Price
from domain.reference.security import Quote
from domain.senders import SYSTEM
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.intraday_credit.records import ADMISSIONS, CZK, HAIRCUTS, Admission, Haircuts
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.register import PARTICIPANTS, SECURITIES, price_on
from rulebook.reference.lookups import no_bank, unknown_participant, unknown_security


class SetHaircut(Command):
    """Say what share of an issue's value is lent, from the next day: 0.98 lends 98%, and 0 nothing."""

    command = "acm-set-haircut"

    isin: Isin
    acm_haircut: Annotated[Price, Field(le=1)]


class SetAdmission(Command):
    """Admit a participant to intraday credit, or exclude it. A CZK settlement bank needs no admission."""

    command = "acm-set-admission"

    participant: Code
    admitted: bool


class ListCollateral(Command):
    """Ask which issues are eligible today, with their haircuts."""

    command = "acm-collateral"


def set_haircut(desk: Desk, command: SetHaircut) -> Verdict:
    if refusal := unknown_security(desk.book, command.isin):
        return refusal
    if command.acm_haircut and desk.book.need(SECURITIES, command.isin).currency != CZK:
        return Refusal(
            Reason.NCRR, "credit is in CZK, so its collateral must be priced in CZK", "acm_haircut"
        )
    valid_from = desk.today if desk.sender == SYSTEM else desk.calendar.shift(desk.today, 1)  # Art 99(2)
    desk.book.put(HAIRCUTS, Quote(command.isin, valid_from, command.acm_haircut))
    return {"valid_from": valid_from}


def set_admission(desk: Desk, command: SetAdmission) -> Verdict:
    if refusal := unknown_participant(desk.book, command.participant):
        return refusal
    desk.book.put(ADMISSIONS, Admission(command.participant, command.admitted))
    return None


def list_collateral(desk: Desk, _: ListCollateral) -> Verdict:
    isins = sorted({quote.subject for quote in desk.book.unordered(HAIRCUTS)})
    haircuts = {isin: haircut for isin in isins if (haircut := _haircut(desk, isin, desk.today))}
    return not_admitted(desk) or {"haircuts": haircuts}


def not_admitted(desk: Desk) -> Refusal | None:
    admission = desk.book.get(ADMISSIONS, desk.sender)
    is_bank = desk.book.need(PARTICIPANTS, desk.sender).bank_czk == desk.sender
    if admission.admitted if admission else is_bank:
        return no_bank(desk.book, desk.sender, CZK)
    return Refusal(Reason.OTHR, f"participant {desk.sender} is not admitted to intraday credit (Art 98)")


def lent_for_a_piece(desk: Desk, isin: str) -> Decimal | Refusal:
    """Art 100(4): the haircut times the previous day's price."""
    haircut = _haircut(desk, isin, desk.today)
    if not haircut:
        return Refusal(Reason.DSEC, f"{isin} is not eligible as collateral (Art 99)", "isin")
    price = price_on(desk.book, isin, desk.today - ONE_DAY)
    return (
        haircut * price if price else Refusal(Reason.DSEC, f"{isin} has no price from an earlier day", "isin")
    )


def _haircut(desk: Desk, isin: str, day: date) -> Decimal | None:
    quote = desk.book.index(Haircuts).latest(isin, day)
    return quote.value if quote else None
