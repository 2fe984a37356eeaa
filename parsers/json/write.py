"""Write reports and commands as JSON."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from domain.reports.advice import Allegement, Confirmation, RequestAnswer, StatusAdvice
from domain.reports.cash import NetPosition, PaymentState, PositionLine
from domain.reports.outgoing import Notice
from domain.reports.penalties import PenaltyReport
from domain.reports.statements import HoldingsStatement, PendingStatement, TransactionsStatement
from parsers.json.encode import fields_of, plain, to_line

if TYPE_CHECKING:
    from domain.commands import Command

# The `type` on the wire. Receivers rely on these names, so a line is added and never changed.
JSON_REPORTS: dict[type, str] = {
    StatusAdvice: "status",
    RequestAnswer: "request-answer",
    Confirmation: "confirmation",
    Allegement: "allegement",
    HoldingsStatement: "holdings-statement",
    TransactionsStatement: "transactions-statement",
    PendingStatement: "pending-statement",
    NetPosition: "net-position",
    PaymentState: "payment-state",
    PenaltyReport: "penalty-report",
}


def write_report(report: object, message_id: str) -> tuple[str, bytes]:
    """The type and the bytes. A report's own `type` or `id` becomes `report_type` or `report_id`."""
    if isinstance(report, Notice):
        name, fields = report.type, report.fields
    else:
        name, fields = JSON_REPORTS[type(report)], fields_of(report)
    if isinstance(report, NetPosition):
        fields = {**fields, "transfers": [_position_line(line) for line in report.transfers]}
    head = {"type": name, "id": message_id}
    if "type" in fields or "id" in fields:
        fields = {f"report_{key}" if key in head else key: value for key, value in fields.items()}
    return name, to_line({**head, **fields})


def _position_line(line: PositionLine) -> dict[str, object]:
    """Spelt by hand, as each transfer is written a dozen times."""
    return {
        "transfer": line.transfer,
        "reference": line.reference,
        "isin": line.isin,
        "quantity": line.quantity,
        "amount": plain(line.amount),
    }


def write_commands(commands: Sequence["Command"]) -> bytes:
    """JSON lines that read back as equal commands. A field that was never set stays out."""
    return b"".join(
        to_line({"command": command.command, **command.model_dump(exclude_unset=True, by_alias=True)})
        for command in commands
    )
