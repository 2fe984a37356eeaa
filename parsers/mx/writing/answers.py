"""Write the answer to a request: sese.027, sese.031 or sese.039."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from domain.reports.advice import Outcome, RequestAnswer
from domain.reports.outgoing import Outgoing
from domain.settlement.requests import RequestKind
from parsers.mx.writing import blocks
from parsers.mx.writing.reasons import REJECTED, StatusElement, status_element
from parsers.mx.writing.text import block, document, leaf, reference


class _Layout(NamedTuple):
    definition: str
    root: str
    request: str  # the element of the request's reference
    target: Callable[[RequestAnswer], str]
    status: str
    outcomes: Mapping[Outcome, StatusElement]


def _cancelled(answer: RequestAnswer) -> str:
    if answer.trade is None:  # SctiesSttlmTxId would need a direction
        return block("TxId/AcctOwnrTxId/OthrTxId", leaf("Id", answer.target))
    own_id = blocks.identified("SctiesSttlmTxId", answer.target or answer.trade.reference, answer.trade)
    return block("TxId", blocks.transfer_id(answer.trade), block("AcctOwnrTxId", own_id))


def _changed(path: str) -> Callable[[RequestAnswer], str]:
    def write(answer: RequestAnswer) -> str:
        account = blocks.account(answer.trade.account) if answer.trade else ""
        return account + block(path, leaf("AcctOwnrTxId", answer.target))

    return write


_DENIED = status_element("Dnd", "DCAN DSET DPRG LATE")
_REQUEST_REJECTED = status_element("Rjctd", "SAFE LATE NRGN REFE")

ANSWERS = {
    RequestKind.CANCELLATION: _Layout(
        "sese.027.001.07",
        "SctiesTxCxlReqStsAdvc",
        "CxlReqRef",
        _cancelled,
        "PrcgSts",
        {
            Outcome.DONE: status_element("Canc", "CANI"),
            Outcome.PENDING: status_element("PdgCxl", "CONF"),
            Outcome.DENIED: _DENIED,
            Outcome.REJECTED: _REQUEST_REJECTED,
        },
    ),
    RequestKind.CONDITIONS: _Layout(
        "sese.031.001.09",
        "SctiesSttlmCondModStsAdvc",
        "ReqRef",
        _changed("ReqDtls/Ref"),
        "PrcgSts",
        {
            Outcome.DONE: StatusElement("Cmpltd", None),
            Outcome.PENDING: status_element("Pdg", "CONF"),
            Outcome.DENIED: _DENIED,
            Outcome.REJECTED: _REQUEST_REJECTED,
        },
    ),
    RequestKind.MODIFICATION: _Layout(
        "sese.039.001.06",
        "SctiesSttlmTxModReqStsAdvc",
        "ModReqRef",
        _changed("TxId"),
        "ModPrcgSts",
        {
            Outcome.DONE: status_element("Modfd"),
            Outcome.PENDING: status_element("PdgPrcg", "BLOC"),
            Outcome.DENIED: _DENIED,
            Outcome.REJECTED: REJECTED,
        },
    ),
}


def write_answer(answer: RequestAnswer, outgoing: Outgoing) -> bytes:
    layout = ANSWERS[answer.kind]
    return document(
        layout.definition,
        layout.root,
        reference(layout.request, answer.reference),
        layout.target(answer),
        block(layout.status, layout.outcomes[answer.outcome].write(answer.reason, answer.text)),
    )
