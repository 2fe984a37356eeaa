"""Intraday credit, as a chapter."""

from collections import Counter
from collections.abc import Iterator

from domain.money import ZERO
from domain.reference.account import Position
from rulebook.chapters.intraday_credit import eligibility, repo, requests
from rulebook.chapters.intraday_credit.course import return_automatically, take_payment
from rulebook.chapters.intraday_credit.records import ACM, ADMISSIONS, CREDITS, CZK, HAIRCUTS, AcmRules, Stage
from rulebook.core.book.book import Book
from rulebook.core.cash.accounts import cash_account
from rulebook.core.cash.answers import PaymentAnswered
from rulebook.core.chapter import Chapter, Handler, InputTable, Job, Reaction, ResultTable, Who, at_day_end
from rulebook.core.ledger import quantity_at
from rulebook.instructions.events import TransferBooked

_PLEDGED_IN = (Stage.COLLECTING, Stage.PAYING, Stage.LENT, Stage.REPAYING)
_COLUMNS = (
    "participant",
    "reference",
    "quantity",
    "amount",
    "status",
    "id",
    "day",
    "isin",
    "interest",
    "lender",
)


def credit_is_secured(book: Book) -> Iterator[str]:
    needed = Counter[Position]()
    for credit in book.unordered(CREDITS):
        if credit.stage in _PLEDGED_IN:
            needed[credit.pledged] += credit.quantity
    for position, pieces in sorted(needed.items()):
        if quantity_at(book, position) < pieces:
            yield f"fewer than {pieces} pieces of {position.isin} are pledged in {position.account}"
    if (unspent := cash_account(book, ACM, CZK).available) != ZERO:
        yield f"{unspent} CZK of intraday credit is owed to no one"


INTRADAY_CREDIT = Chapter(
    "intraday credit",
    tables=(CREDITS, ADMISSIONS, HAIRCUTS),
    settings=(AcmRules,),
    handlers=(
        Handler(eligibility.SetHaircut, eligibility.set_haircut, (Who.CENTRAL_BANK, Who.OPERATOR)),
        Handler(eligibility.SetAdmission, eligibility.set_admission, (Who.CENTRAL_BANK, Who.OPERATOR)),
        Handler(eligibility.ListCollateral, eligibility.list_collateral),
        Handler(requests.RequestCredit, requests.request_credit),
        Handler(requests.Repay, requests.repay),
        Handler(repo.ConfirmReversal, repo.confirm_reversal, (Who.CENTRAL_BANK,)),
    ),
    reactions=(Reaction(PaymentAnswered, take_payment), Reaction(TransferBooked, repo.take_booking)),
    jobs=(Job(return_automatically, lambda rules: [rules.closes], AcmRules), at_day_end(repo.begin_repos)),
    invariants=(credit_is_secured,),
    inputs=(InputTable("securities.csv", eligibility.SetHaircut, ("isin",), adds_columns=("acm_haircut",)),),
    results=(
        ResultTable(
            "acm.csv",
            _COLUMNS,
            lambda archive: (
                [getattr(credit, name) for name in _COLUMNS] for credit in archive.find(CREDITS)
            ),
            seen_by=("participant", "lender"),
        ),
    ),
)
