"""Take the payment systems' answers, which make cash final (Art 22(3))."""

from dataclasses import dataclass, replace

from domain.settlement.payment import CashDirection, Payment, PaymentAnswer, PaymentStatus, PaymentSystem
from rulebook.core.cash.accounts import PREFUNDED, Prefunded, change_cash, prefunded_balance
from rulebook.core.cash.payments import DISPUTES, PAYMENTS, UNANSWERED_ALARM, Dispute, record
from rulebook.core.desk import Desk


@dataclass(frozen=True, slots=True)
class PaymentAnswered:
    """A payment is confirmed or refused, for good. A chapter knows its own by `purpose` and `subject`."""

    payment: Payment


def take_answer(desk: Desk, answer: PaymentAnswer) -> None:
    payment = desk.book.get(PAYMENTS, answer.payment_id or "")
    if payment is None or payment.system.address != desk.sender:
        desk.alert(
            f"sender {desk.sender}", f"{desk.sender} answered {answer.payment_id}, which it was never sent"
        )
    elif fault := desk.message.first_error or _disagreement(payment, answer):
        desk.alert(f"payment {payment.id}", f"an answer to payment {payment.id} was refused: {fault}")
    elif answer.status in (PaymentStatus.UNKNOWN, payment.status):
        return
    elif payment.status is PaymentStatus.UNKNOWN:
        conclude(desk, payment, answer.status, answer.reason)
    elif not payment.disputed:
        _dispute(desk, payment, answer)


def conclude(desk: Desk, payment: Payment, status: PaymentStatus, reason: str) -> None:
    """Give a payment its first final answer."""
    stays_owed = status is PaymentStatus.REFUSED and payment.direction is CashDirection.CREDIT
    payment = record(desk, replace(payment, status=status, answer=reason, awaits_retry=stays_owed))
    desk.clear_alarm(UNANSWERED_ALARM, payment.id)
    desk.end_alert(f"payment {payment.id}")
    if status is PaymentStatus.CONFIRMED:
        book_cash(desk, payment)
    if stays_owed:
        text = (
            f"the credit of {_describe(payment)} was refused ({reason}); it is sent again at the next cycle"
        )
        desk.alert(f"debt {payment.debt}", text)
    desk.emit(PaymentAnswered(payment))


def book_cash(desk: Desk, payment: Payment) -> None:
    book, currency = desk.book, payment.currency
    collected = payment.amount if payment.direction is CashDirection.DEBIT else -payment.amount
    if payment.direction is CashDirection.DEBIT:
        change_cash(book, payment.cash_account, currency, balance=collected)
    else:
        change_cash(book, payment.cash_account, currency, balance=collected, owed=collected)
        desk.end_alert(f"debt {payment.debt}")
    if payment.system is PaymentSystem.BANK:
        left = prefunded_balance(book, payment.participant, currency) - collected
        book.put(PREFUNDED, Prefunded(payment.participant, currency, left))


def report_unanswered(desk: Desk, payment_id: str) -> None:
    payment = desk.book.need(PAYMENTS, payment_id)
    text = f"{payment.system} has not answered the {payment.direction} of {_describe(payment)}"
    is_debit = payment.direction is CashDirection.DEBIT
    meanwhile = "what it pays for stays reserved" if is_debit else "the money stays owed"
    desk.alert(f"payment {payment_id}", f"{text}; {meanwhile} until it does")


def _disagreement(payment: Payment, answer: PaymentAnswer) -> str | None:
    given = (answer.amount, answer.currency)
    if given == (payment.amount, payment.currency):
        return None
    if given == (None, None):
        return "a confirmation must state the amount" if answer.status is PaymentStatus.CONFIRMED else None
    return f"it is for {answer.amount} {answer.currency}, not {payment.amount} {payment.currency}"


def _dispute(desk: Desk, payment: Payment, answer: PaymentAnswer) -> None:
    record(desk, replace(payment, disputed=True))
    dispute = Dispute(payment.debt, payment.id, payment.participant, payment.currency, payment.direction)
    desk.book.put(DISPUTES, dispute)
    text = f"{payment.system} first {payment.status} and now {answer.status} payment {payment.id}"
    desk.alert(f"dispute {payment.id}", f"{text} of {_describe(payment)}; the first answer stands")


def _describe(payment: Payment) -> str:
    return f"{payment.amount:,} {payment.currency} for {payment.participant}"
