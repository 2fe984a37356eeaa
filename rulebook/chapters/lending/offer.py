"""The loan that would cure a lack of securities. It changes nothing, and tells nothing of the lenders."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from domain.settlement.reasons import Refusal
from rulebook.chapters.lending.arithmetic import for_a_day, worth
from rulebook.chapters.lending.loan.terms import terms_for
from rulebook.chapters.lending.records import LOANS_BY_BORROWER, Stage
from rulebook.chapters.lending.settings import LendingRules
from rulebook.core.desk import Desk


@dataclass(frozen=True, slots=True)
class LoanOffer:
    pieces: int
    start_date: date
    collateral: Decimal
    daily_cost: Decimal  # the fee for a calendar day
    currency: str
    text: str


def loan_offer(desk: Desk, borrower: str, account: str, isin: str, lacking: int) -> LoanOffer | None:
    """None unless a `loan-request` for what no reserved loan yet covers would be accepted now."""
    own = desk.book.group(LOANS_BY_BORROWER, borrower)
    coming = (
        loan for loan in own if (loan.stage, loan.account, loan.isin) == (Stage.RESERVED, account, isin)
    )
    pieces = lacking - sum(loan.quantity for loan in coming)
    terms = terms_for(desk, borrower, account, isin, pieces, desk.today) if pieces > 0 else None
    if terms is None or isinstance(terms, Refusal):
        return None
    currency = terms.currency
    cost = for_a_day(worth(pieces, terms.price, currency), desk.settings(LendingRules).fee_rate, currency)
    text = (
        f"Borrow {pieces:,} pieces from {terms.start_date} with loan-request: {cost:,} {currency} a day,"
        f" against {terms.collateral:,} {currency} of collateral."
    )
    return LoanOffer(pieces, terms.start_date, terms.collateral, cost, currency, text)
