"""Deliver a reserved loan, and never without its collateral (Art 81, 85(5)).

The whole collateral is one transfer, and each lender's delivery is linked after it. So a limit that
covers only some of the lenders' shares delivers none of them.
"""

from dataclasses import replace

from domain.reference.account import SubAccount
from domain.senders import DEPOSITORY
from domain.settlement.reasons import Reason
from domain.settlement.side import Kind, Status, Terms
from domain.settlement.transfer import GlobalPriority, Routing
from rulebook.chapters.events import ServiceUsed
from rulebook.chapters.lending.loan.steps import TRADE_TYPE, end_transfers, move_to, transfers_of
from rulebook.chapters.lending.money.collateral import refund, revalue, valued
from rulebook.chapters.lending.pool.supply import supply_of, take_back
from rulebook.chapters.lending.records import COLLATERAL, LENDING, LOANS, Loan, Stage
from rulebook.core.desk import Desk
from rulebook.instructions.transfer.booking import book_at_once
from rulebook.instructions.transfer.lifetime import Holder, end_transfer, register_transfer


def order_loan(desk: Desk, loan: Loan) -> Loan:
    borrower, dates = Holder(loan.participant, loan.account), (desk.today, loan.start_date)
    collateral = register_transfer(
        desk,
        Terms(Kind.PAYMENT_ONLY, loan.isin, 0, loan.collateral, loan.currency, *dates),
        Holder(DEPOSITORY, None),
        borrower,
        reference=f"{loan.id}-CASH",
        origin=LENDING,
        subject=LOANS.key(loan),
        routing=Routing(GlobalPriority.LOAN, paid_to=COLLATERAL),
        trade_type=TRADE_TYPE,
    )
    deliveries = [
        register_transfer(
            desk,
            Terms(Kind.FREE, loan.isin, share.quantity, None, None, *dates),
            Holder(share.lender, share.account),
            borrower,
            reference=f"{loan.id}-LEND",
            origin=LENDING,
            subject=LOANS.key(loan),
            routing=Routing(GlobalPriority.LOAN, source=SubAccount.LENDABLE),
            trade_type=TRADE_TYPE,
            after=collateral,
        )
        for share in loan.shares
    ]
    return desk.book.put(LOANS, replace(loan, transfers=tuple(t.number for t in (collateral, *deliveries))))


def reprice(desk: Desk, loan: Loan) -> None:
    """A loan that was reserved the day before starts with the collateral of its own day."""
    repriced = desk.book.put(LOANS, valued(desk, loan))
    if repriced.collateral != loan.collateral:
        why = "the collateral has been revalued"
        move_to(desk, order_loan(desk, end_transfers(desk, repriced, why)), Stage.RESERVED, why)


def open_loan(desk: Desk, loan: Loan) -> None:
    """The collateral is booked. So are the deliveries, unless the cycle was one for EUR cash alone."""
    _, *deliveries = transfers_of(desk.book, loan)
    loan = desk.book.put(LOANS, replace(loan, transfers=(), held=loan.collateral, start_date=desk.today))
    delivered = []
    for share, delivery in zip(loan.shares, deliveries, strict=True):
        if delivery.status is Status.SETTLED or book_at_once(desk, delivery):
            delivered.append(share)
        else:  # a suspension came while the collateral was being collected
            end_transfer(desk, delivery, Status.CANCELLED, Reason.CANS, "a suspension stopped it")
            take_back(desk, supply_of(desk.book, loan, share), share.quantity)
    if not delivered:
        move_to(desk, refund(desk, loan, loan.held), Stage.CANCELLED, "a suspension stopped it")
        return
    if len(delivered) < len(loan.shares):
        loan = revalue(desk, replace(loan, shares=tuple(delivered)))
    move_to(desk, loan, Stage.OPEN)
    desk.emit(ServiceUsed(loan.participant, "securities-loan"))


def cancel(desk: Desk, loan: Loan, why: str) -> None:
    move_to(desk, end_transfers(desk, loan, why), Stage.CANCELLED, why)
    for share in loan.shares:
        take_back(desk, supply_of(desk.book, loan, share), share.quantity)
