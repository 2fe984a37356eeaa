"""Write the status of an instruction, sese.024."""

from domain.reports.advice import StatusAdvice, reason_on_the_wire
from domain.reports.outgoing import Outgoing
from domain.reports.trade import Trade
from domain.settlement.reasons import Reason
from domain.settlement.side import Status
from parsers.mx.codes import SETTLED
from parsers.mx.writing import blocks, reasons
from parsers.mx.writing.text import block, document, leaf, reference

_ACCEPTED = block("PrcgSts", reasons.ACCEPTED.write(None))
_COUNTERPARTY_CANCELS = "<PrcgSts><CxlReqd/></PrcgSts>"
_MATCHED = "<MtchgSts><Mtchd/></MtchgSts>"


def write_status(advice: StatusAdvice, outgoing: Outgoing) -> bytes:
    trade = advice.trade
    ids = reference("AcctOwnrTxId", advice.reference)
    if trade:
        ids += blocks.transfer_id(trade) + leaf("CmonId", trade.common_reference)
    details = _details(trade, outgoing.sender_bic) if trade else ""
    return document(
        "sese.024.001.12", "SctiesSttlmTxStsAdvc", f"<TxId>{ids}</TxId>", _statuses(advice), details
    )


def open_statuses(status: Status, reason: Reason | None, failing: bool, text: str = "") -> tuple[str, str]:
    """The matching status of an open instruction, and its settlement status once it has matched."""
    if status is Status.UNMATCHED:
        return f"<MtchgSts>{reasons.UNMATCHED.write(reason, text)}</MtchgSts>", ""
    element = reasons.FAILING if failing else reasons.PENDING
    return _MATCHED, f"<SttlmSts>{element.write(reason_on_the_wire(reason, failing), text)}</SttlmSts>"


def _statuses(advice: StatusAdvice) -> str:
    match advice.status:
        case Status.REJECTED:
            return block("PrcgSts", reasons.REJECTED.write(advice.reason, advice.text))
        case Status.CANCELLED:
            return block("PrcgSts", reasons.CANCELLED.write(advice.reason, advice.text))
        case Status.EXPIRED:
            return block("PrcgSts", reasons.CANCELLED.write(Reason.CANS, advice.text))
        case Status.SETTLED:
            text = leaf("AddtlRsnInf", advice.text, reasons.TEXT_LENGTH_MAX)
            return _ACCEPTED + block("MtchgSts/Mtchd", blocks.proprietary("Rsn", SETTLED), text)
    processing = (
        _COUNTERPARTY_CANCELS if advice.counterparty_cancels else _ACCEPTED if advice.acknowledges else ""
    )
    return processing + "".join(open_statuses(advice.status, advice.reason, advice.failing, advice.text))


def _details(trade: Trade, depository_bic: str) -> str:
    delivering, receiving = blocks.sides(trade, depository_bic)
    return (
        f"<TxDtls>{blocks.account(trade.account)}{blocks.security(trade.isin)}"
        f"<SttlmQty><Qty>{blocks.quantity(trade.quantity, trade.quantity_type)}</Qty></SttlmQty>"
        f"{blocks.amount('SttlmAmt', trade.amount, trade)}"
        f"{blocks.day('SttlmDt', trade.settlement_date)}{blocks.day('TradDt', trade.trade_date)}"
        f"{blocks.movement(trade)}<SttlmParams>{blocks.trade_type(trade.trade_type)}</SttlmParams>"
        f"{receiving}{delivering}</TxDtls>"
    )
