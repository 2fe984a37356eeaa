"""Send a message again, and close an alert."""

from domain.commands import Name, Text
from domain.senders import OPERATOR
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.chapter import Verdict
from rulebook.core.desk import ALERTS, Desk
from rulebook.measures.repair import Repair


class Resend(Repair):
    """Send a message of the outbox again, with the same id and bytes."""

    command = "resend"

    message_id: Name


class CloseAlert(Repair):
    """Take an alert off the list."""

    command = "close-alert"

    subject: Text


def resend(desk: Desk, command: Resend) -> Verdict:
    # The outbox is the gateway's, which acts on this notice.
    desk.notify(OPERATOR, "resend", message_id=command.message_id)
    return None


def close_alert(desk: Desk, command: CloseAlert) -> Verdict:
    alert = desk.book.get(ALERTS, command.subject)
    if alert is None or not alert.is_open:
        return Refusal(Reason.NRGN, f"there is no open alert on {command.subject}", "subject")
    desk.end_alert(command.subject)
    return None
