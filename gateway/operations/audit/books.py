"""Add up all postings and payments, from the first day, against the balances that they should explain."""

from collections import Counter
from collections.abc import Iterator

from domain.reference.account import Position
from domain.settlement.payment import PaymentStatus
from rulebook.chapters.recovery import RESTORATIONS, latest_restoration
from rulebook.core.book.archive import Query
from rulebook.core.book.book import Book
from rulebook.core.cash.accounts import CASH_ACCOUNTS
from rulebook.core.cash.payments import PAYMENTS, cash_is_conserved, owed_money_is_held
from rulebook.core.ledger import BALANCES, position_key
from store.store import Snapshot
from store.tables.values import PAYMENT_HOLD


def postings_faults(snapshot: Snapshot) -> Iterator[str]:
    posted: Counter[Position] = Counter()
    for _, posting in snapshot.postings.all():
        posted[posting.source] -= posting.quantity
        posted[posting.target] += posting.quantity
    held = Counter({balance.position: balance.quantity for balance in snapshot.records.find(BALANCES)})
    for position in sorted(posted.keys() | held.keys()):
        if posted[position] != held[position]:
            yield f"{position_key(position)} holds {held[position]}; its postings give {posted[position]}"


def payments_faults(snapshot: Snapshot) -> Iterator[str]:
    book = Book(snapshot.records, [CASH_ACCOUNTS, PAYMENTS, RESTORATIONS])
    restoration = latest_restoration(book)
    if restoration and not restoration.reconciled_by and snapshot.value(PAYMENT_HOLD) is None:
        yield "the payment hold is gone, and no operator has lifted it"
    yield from cash_is_conserved(book)
    yield from owed_money_is_held(book)
    confirmed = snapshot.records.find(PAYMENTS, Query(status=PaymentStatus.CONFIRMED))
    for debt, attempts in Counter(payment.debt for payment in confirmed).items():
        if attempts > 1:
            yield f"debt {debt} was paid by {attempts} confirmed attempts"
