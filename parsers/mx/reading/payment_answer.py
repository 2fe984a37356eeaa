"""Read a payment system's status report, pacs.002."""

from functools import cache

from domain.messages import Severity
from domain.settlement.payment import PaymentAnswer, PaymentStatus
from parsers.mx.codes import NO_REFERENCE, code_set
from parsers.mx.reading.header import Header
from parsers.mx.xml.fields import Fields
from parsers.mx.xml.shape import Shape, compile_shape

_BLOCKS = {
    "FIToFIPmtStsRpt": "OrgnlGrpInfAndSts*:Group TxInfAndSts*:Transaction ...",
    "Group": "OrgnlMsgId?:text35 GrpSts?:code StsRsnInf*:Reason ...",
    "Transaction": """OrgnlGrpInf?:Original OrgnlInstrId?:text35 OrgnlEndToEndId?:text35 OrgnlTxId?:text35
        TxSts?:code StsRsnInf*:Reason OrgnlTxRef?:Payment ...""",
    "Original": "OrgnlMsgId?:text35 ...",
    "Reason": "Rsn?:ReasonCode AddtlInf*:any ...",
    "ReasonCode": "Cd?:text35 Prtry?:text35",
    "Payment": "IntrBkSttlmAmt?:money Amt?:Instructed ...",
    "Instructed": "InstdAmt?:money ...",
}
_FINAL = {"ACSC": PaymentStatus.CONFIRMED, "ACCC": PaymentStatus.CONFIRMED, "RJCT": PaymentStatus.REFUSED}
_DUPLICATE = code_set("AM05 DUPL DU01 DU02 DU03 DU04 DU05 RF01 E004 E015")  # ISO's, then T2's own
_TEXTS_MAX = 10  # of one reason, and the reasons that a group hands down to each transaction
_NO_ID = (None, NO_REFERENCE, "NOTPROVIDED")
_ID_PATHS = ("OrgnlInstrId", "OrgnlEndToEndId", "OrgnlTxId", "OrgnlGrpInf/OrgnlMsgId", "OrgnlMsgId")
_AMOUNT_PATHS = ("OrgnlTxRef/IntrBkSttlmAmt", "OrgnlTxRef/Amt/InstdAmt")


@cache
def payment_answer_shape(root: str, version: int) -> Shape:
    return compile_shape(_BLOCKS, root, version)


def read_payment_answers(fields: Fields, header: Header) -> list[PaymentAnswer]:
    """One for each transaction; with none, one for each original message."""
    groups, transactions = fields.each("OrgnlGrpInfAndSts"), fields.each("TxInfAndSts")
    if not groups and not transactions:
        fields.refuse("", "the report names no payment", "missing-element", "TxInfAndSts")
        return [PaymentAnswer(None, PaymentStatus.UNKNOWN)]
    only_group = groups[0] if transactions and len(groups) == 1 else None
    return [_answer(entry, only_group) for entry in transactions or groups]


def _answer(entry: Fields, group: Fields | None) -> PaymentAnswer:
    ids = [source.values.get(path) for source in (entry, group) if source for path in _ID_PATHS]
    payment_id = next((found for found in ids if found not in _NO_ID), None)
    if payment_id is None:
        entry.warn("", "the payment is not identified", "missing-element", "OrgnlInstrId or OrgnlEndToEndId")
    code = entry.take("TxSts", "GrpSts") or (group.values.get("GrpSts") if group else None)
    reasons = entry.each("StsRsnInf") or (group.each("StsRsnInf")[:_TEXTS_MAX] if group else [])
    codes = [
        found for reason in reasons for path in ("Rsn/Cd", "Rsn/Prtry") if (found := reason.values.get(path))
    ]
    texts = [text for reason in reasons for text in reason.values.get("AddtlInf", ())[:_TEXTS_MAX]]
    explanation = " ".join(text[:500] for text in codes + texts)[:500]
    status = _FINAL.get(code or "", PaymentStatus.UNKNOWN)
    # A refused duplicate says nothing of the first copy, which may well have been paid.
    is_duplicate = not _DUPLICATE.isdisjoint(codes) or "duplicat" in explanation.lower()
    if (status is PaymentStatus.REFUSED and is_duplicate) or Severity.ERROR in entry.findings.counts:
        status = PaymentStatus.UNKNOWN
    currency = entry.take(*(path + "/@Ccy" for path in _AMOUNT_PATHS))
    return PaymentAnswer(payment_id, status, entry.take(*_AMOUNT_PATHS), currency, explanation)
