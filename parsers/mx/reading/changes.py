"""What the two requests for a change, sese.030 and sese.038, have in common."""

from collections.abc import Iterable

from domain.settlement.instruction import Instruction, LinkPosition, Party
from parsers.mx.reading.blocks import take_link
from parsers.mx.reading.header import Header
from parsers.mx.xml.fields import Fields

NOTHING_RESTATED = Instruction(function=None, quantity_type=None, trade_type=None)

_PLAIN_WORDS = {
    "AutomtcBrrwg": "automatic borrowing",
    "CmonId": "the matching characters",
    "CshAcct": "the cash account",
    "CshPties": "the cash parties",
    "DealPric": "the price",
    "FinInstrmAttrbts": "the security's attributes",
    "Lkg": "a soft or proprietary link",
    "Lnkgs": "a link other than one AFTE to the sender's own instruction",
    "MtchgDnl": "matching denial",
    "OthrAmts": "other amounts",
    "OthrPrcg": "other processing",
    "PlcOfTrad": "the place of trade",
    "Prty": "priority",
    "RstrctnRef": "restrictions",
    "RtnInd": "retention",
    "SctiesRTGS": "real-time gross settlement",
    "SttlmAmt": "the amount",
    "SttlmTxCond": "the settlement conditions",
    "TradDt": "the trade date",
    "TradTxCond": "the trade conditions",
    "TxSbjtToBuyIn": "buy-in",
    "UnltrlSplt": "a unilateral split",
    "XpryDt": "the expiry date",
}


def in_plain_words(paths: Iterable[str]) -> tuple[str, ...]:
    """Names what a request asks beyond Art 21(6): by a word if there is one, else by its path."""
    words = (
        next((_PLAIN_WORDS[step] for step in path.split("/") if step in _PLAIN_WORDS), path) for path in paths
    )
    return tuple(dict.fromkeys(words))


def take_links_to_remove(fields: Fields) -> bool:
    """False if it names a link that the depository cannot have kept."""
    links = fields.each("Lnkgs")
    if not all(link.take("Ref/SctiesSttlmTxId", "Ref/AcctOwnrTxId") for link in links):
        return False
    fields.dismiss("Lnkgs")
    return True


def take_link_after(fields: Fields, header: Header) -> str | None:
    """Art 21(15) knows one link, AFTE. Any other stays among the fields, and so is named as unsupported."""
    links = fields.each("Lnkgs")
    if len(links) != 1 or links[0].values.get("PrcgPos/Cd") != LinkPosition.AFTE:
        return None
    link = take_link(links[0], (Party(header.sender_bic),))
    links[0].take("MsgNb")
    return link.reference if link else None
