"""Read a request to change settlement conditions, sese.030."""

from collections import Counter
from dataclasses import replace

from domain.settlement.instruction import QuantityType
from domain.settlement.requests import Change, Modification, RequestKind
from parsers.mx.reading import blocks
from parsers.mx.reading.changes import NOTHING_RESTATED, in_plain_words, take_link_after, take_links_to_remove
from parsers.mx.reading.header import Header
from parsers.mx.xml.fields import Fields

_OTHER_ACCOUNT = ("another account, which takes a sese.038",)


def read_conditions(fields: Fields, header: Header) -> list[Modification]:
    changes = [_read_change(details, header) for details in fields.each("ReqDtls")]
    positions = {change.target: position for position, change in enumerate(changes)}
    account = fields.take("SfkpgAcct/Id")
    unclaimed = Counter(change.target for change in changes)
    for particulars in fields.each("AddtlInf"):
        target = particulars.take("AcctOwnrTxId") or (changes[0].target if len(changes) == 1 else None)
        if unclaimed.pop(target, 0) == 1:
            changes[positions[target]] = _with_particulars(changes[positions[target]], particulars, account)
        else:
            text = "AddtlInf does not belong to exactly one ReqDtls"
            particulars.refuse(
                "", text, "ambiguous", "one AddtlInf for an instruction, with its AcctOwnrTxId"
            )
    return [Modification(header.reference, RequestKind.CONDITIONS, tuple(changes))]


def _read_change(details: Fields, header: Header) -> Change:
    target = details.take("Ref/AcctOwnrTxId")
    if target is None:
        text = "an instruction is found only by its sender's own reference"
        details.warn("Ref", text, "missing-element", "AcctOwnrTxId in Ref")
    linkage = details.values.get("Lkg/Cd")
    link_after, unlink = None, False
    if linkage == "UNLK":
        details.take("Lkg/Cd")
        unlink = take_links_to_remove(details)
    elif linkage != "SOFT":
        link_after = take_link_after(details, header)
        if details.take("Lkg/Cd") and not details.each("Lnkgs"):
            details.refuse("Lkg", "LINK names no instruction", "missing-element", "Lnkgs with AFTE")
    held = details.take("HldInd/Ind")
    partial = blocks.take_partial(details, "PrtlSttlmInd")
    details.dismiss("Ref/", "HldInd/")
    return Change(
        target,
        held=held,
        partial=partial,
        link_after=link_after,
        unlink=unlink,
        unsupported=in_plain_words(details.left()),
    )


def _with_particulars(change: Change, particulars: Fields, account: str | None) -> Change:
    quantity, quantity_type = blocks.take_quantity(particulars, "")
    # Art 21(17). Beside a hold or another change, the quantity only describes the instruction.
    releases = change.held is False or change == Change(change.target)
    if quantity is not None and not releases:
        particulars.warn(
            "Qty", "the quantity is passed over, as nothing is released", "unsupported", "HldInd false"
        )
        quantity = None
    isin = particulars.take("FinInstrmId/ISIN")
    moves = account is not None and particulars.take("SfkpgAcct/Id") not in (None, account)
    client_id = blocks.take_client_id(particulars.each("Invstr"))
    particulars.dismiss("ClssfctnTp", "FinInstrmId", "SfkpgAcct", "Invstr", "DlvrgPty1", "RcvgPty1")
    return replace(
        change,
        released_quantity=quantity,
        released_quantity_type=quantity_type if quantity_type and releases else QuantityType.UNIT,
        client_id=client_id,
        restated=replace(NOTHING_RESTATED, isin=isin) if isin else None,
        unsupported=change.unsupported
        + (_OTHER_ACCOUNT if moves else ())
        + in_plain_words(particulars.left()),
    )
