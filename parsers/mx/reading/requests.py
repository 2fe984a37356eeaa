"""Read a cancellation (sese.020) or a request for a statement (semt.021)."""

from domain.settlement.requests import Cancellation, StatementKind, StatementRequest
from parsers.mx.reading.header import Header
from parsers.mx.xml.fields import Fields

_STATEMENTS = {
    "535": StatementKind.HOLDINGS,
    "semt.002": StatementKind.HOLDINGS,
    "536": StatementKind.TRANSACTIONS,
    "semt.017": StatementKind.TRANSACTIONS,
    "537": StatementKind.PENDING,
    "semt.018": StatementKind.PENDING,
}
_WHEN = "StmtGnlDtls/StmtDtOrPrd/"


def read_cancellation(fields: Fields, header: Header) -> list[Cancellation]:
    for other in ("SctiesFincgTxId", "IntraPosMvmntId", "OthrTxId"):
        if "AcctOwnrTxId/" + other in fields.values:
            text = f"{other} names no settlement instruction"
            fields.refuse("AcctOwnrTxId/" + other, text, "unsupported", "SctiesSttlmTxId")
    return [Cancellation(header.reference, fields.take("AcctOwnrTxId/SctiesSttlmTxId/TxId"))]


def read_statement_request(fields: Fields, header: Header) -> list[StatementRequest]:
    if "AddtlQryParams" in fields.values:
        text = "the query's parameters are passed over, and the whole statement is sent"
        fields.warn("AddtlQryParams", text, "unsupported", "no AddtlQryParams")
    number = fields.take("StmtReqd/Nb/LngNb", "StmtReqd/Nb/ShrtNb") or ""
    first_day = fields.take(_WHEN + "StmtPrd/FrDtToDt/FrDt", _WHEN + "StmtPrd/FrDtTmToDtTm/FrDtTm")
    last_day = fields.take(_WHEN + "StmtPrd/FrDtToDt/ToDt", _WHEN + "StmtPrd/FrDtTmToDtTm/ToDtTm")
    last_day = last_day or fields.take(_WHEN + "StmtDt/Dt", _WHEN + "StmtDt/DtTm")
    if first_day and last_day and first_day > last_day:
        fields.refuse(
            _WHEN + "StmtPrd", "the period ends before it starts", "period", "the earlier day first"
        )
    kind = _STATEMENTS.get(number[: len("semt.002")])
    return [StatementRequest(header.reference, kind, fields.take("SfkpgAcct/Id"), first_day, last_day)]
