"""Send a message again, and close an alert."""

import re

from domain.commands import Name, Text
from domain.senders import OPERATOR
from domain.settlement.payment import PaymentSystem
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.cash.payments import PAYMENTS
from rulebook.core.chapter import Verdict
from rulebook.core.desk import ALERTS, Desk
from rulebook.measures.repair import Repair

# A message's id is a letter and a number from one of these counters. An allegement has its instruction's.
_COUNTERS = {"U": "message", "A": "side"}


class Resend(Repair):
    """Send a message of the outbox again, with the same id and bytes."""

    command = "resend"

    message_id: Name


class CloseAlert(Repair):
    """Take an alert off the list."""

    command = "close-alert"

    subject: Text


def resend(desk: Desk, command: Resend) -> Verdict:
    if not _was_issued(desk, command.message_id):
        return Refusal(Reason.NRGN, f"no message has the id {command.message_id}", "message_id")
    # The outbox is the gateway's, which acts on this notice.
    desk.notify(OPERATOR, "resend", message_id=command.message_id)
    return None


def _was_issued(desk: Desk, message_id: str) -> bool:
    if re.fullmatch("[UA][0-9]{12}", message_id):
        return 0 < int(message_id[1:]) <= desk.last_number(_COUNTERS[message_id[0]])
    # An order bears its payment's id, but those to CERTIS share a file, which has an id of its own.
    payment = desk.book.get(PAYMENTS, message_id)
    return payment is not None and payment.system is not PaymentSystem.CERTIS


def close_alert(desk: Desk, command: CloseAlert) -> Verdict:
    alert = desk.book.get(ALERTS, command.subject)
    if alert is None or not alert.is_open:
        return Refusal(Reason.NRGN, f"there is no open alert on {command.subject}", "subject")
    desk.end_alert(command.subject)
    return None
