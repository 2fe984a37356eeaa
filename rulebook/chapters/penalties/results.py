"""The result tables of penalties. None holds a reference price (Art 63(2))."""

from rulebook.chapters.penalties.changes.appeals import APPEALS, Appeal
from rulebook.chapters.penalties.month.records import DUES, Due
from rulebook.chapters.penalties.records import PENALTIES, Penalty
from rulebook.core.chapter import ResultTable


def _penalty(p: Penalty) -> tuple[object, ...]:
    quantity = p.basis.quantity if p.basis else None
    return (
        *(p.day, p.type, p.payer, p.payee, p.reference, p.currency, p.amount),
        *(p.id, p.transfer, p.isin, quantity, p.method, p.cause, p.status, p.reason, p.month),
        "fund" if p.through_fund else "net",
    )


def _due(due: Due) -> tuple[object, ...]:
    status = "due" if due.remaining else "paid"
    return (
        due.month,
        due.participant,
        due.currency,
        due.net,
        due.remaining,
        due.due_date,
        status,
        due.transfer,
    )


def _appeal(a: Appeal) -> tuple[object, ...]:
    return (
        *(a.number, a.day, a.participant, a.reference, " ".join(a.penalties), a.currency, a.amount),
        *(a.expected_amount, a.reason, a.calculation, a.status, a.answer),
    )


PENALTIES_CSV = ResultTable(
    "penalties.csv",
    (
        *("date", "type", "payer", "payee", "reference", "currency", "amount"),
        *("id", "transfer", "isin", "quantity", "method", "cause", "status", "reason", "month", "paid_by"),
    ),
    lambda archive: map(_penalty, archive.find(PENALTIES)),
    seen_by=("payer", "payee"),
)
PENALTY_PAYMENTS_CSV = ResultTable(
    "penalty_payments.csv",
    ("month", "participant", "currency", "net", "remaining", "due_date", "status", "transfer"),
    lambda archive: map(_due, archive.find(DUES)),
    seen_by=("participant",),
)
PENALTY_APPEALS_CSV = ResultTable(
    "penalty_appeals.csv",
    (
        *("appeal", "date", "participant", "reference", "penalties", "currency", "amount"),
        *("expected_amount", "reason", "calculation", "status", "answer"),
    ),
    lambda archive: map(_appeal, archive.find(APPEALS)),
    seen_by=("participant",),
)
