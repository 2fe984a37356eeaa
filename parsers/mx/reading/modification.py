"""Read a request to modify an instruction, sese.038."""

from dataclasses import replace
from typing import Any

from domain.settlement.instruction import Direction, Party
from domain.settlement.requests import Change, Modification, Notes, RequestKind
from parsers.mx.codes import CLIENT_ELEMENTS, SIDES
from parsers.mx.reading import blocks
from parsers.mx.reading.changes import NOTHING_RESTATED, in_plain_words, take_link_after, take_links_to_remove
from parsers.mx.reading.header import Header
from parsers.mx.xml.fields import Fields

Values = dict[str, Any]  # by the name of a field of Change, Notes or Instruction

_CHAINS = {"sellers": Direction.DELIVER, "buyers": Direction.RECEIVE}


def read_modification(fields: Fields, header: Header) -> list[Modification]:
    named = fields.part("ModfdTxDtls") or fields
    direction = blocks.DIRECTIONS.get(named.take("AcctOwnrTxId/SctiesMvmntTp"))
    fixed: Values = {
        "direction": direction,
        "against_payment": blocks.AGAINST_PAYMENT.get(named.take("AcctOwnrTxId/Pmt")),
    }
    if summary := named.part("TxDtls"):
        fixed |= _take_fixed(summary, direction, dates="", holding="")
    changed: Values = {}
    notes: Values = {}
    restated: Values = {}
    unsupported: list[str] = []
    for update in fields.each("UpdTp"):
        if deletion := update.part("Deltn"):
            _merge(changed, _take_deleted(deletion), update)
            unsupported += [f"the deletion of {words}" for words in in_plain_words(deletion.left())]
        elif new := update.part("Mod") or update.part("Addtn"):
            _merge(notes, _take_notes(new, direction), update)
            _merge(changed, _take_changed(new, header), update)
            _merge(restated, _take_fixed(new, direction, "TradDtls/", "QtyAndAcctDtls/"), update)
            unsupported += in_plain_words(new.left())
    change = Change(
        named.take("AcctOwnrTxId/TxId"),
        notes=Notes(**notes) if notes else None,
        restated=replace(NOTHING_RESTATED, **(fixed | restated)),
        unsupported=tuple(dict.fromkeys(unsupported)),
        **changed,
    )
    return [Modification(header.reference, RequestKind.MODIFICATION, (change,))]


def _given(**values: object) -> Values:
    return {name: value for name, value in values.items() if value is not None}


def _merge(so_far: Values, new: Values, update: Fields) -> None:
    for name, value in new.items():
        # A chain that is deleted and then added is replaced.
        if so_far.get(name, value) not in (value, ()):
            text = f"an earlier UpdTp gives another {name.replace('_', ' ')}"
            update.refuse("", text, "ambiguous", "one new value for a field")
        so_far[name] = value


def _take_fixed(fields: Fields, direction: Direction | None, dates: str, holding: str) -> Values:
    """The fields that cannot change, as far as the block repeats them."""
    quantity, quantity_type = blocks.take_quantity(fields, holding + "SttlmQty/")
    amount, currency, deliverer_pays = None, None, None
    if "SttlmAmt/Amt" in fields.values:
        if "SttlmAmt/CdtDbtInd" not in fields.values:
            fields.refuse("SttlmAmt", "the amount does not say who pays", "missing-element", "CdtDbtInd")
        amount, currency, deliverer_pays = blocks.take_amount(fields, direction)
    return _given(
        direction=blocks.DIRECTIONS.get(fields.take("SttlmTpAndAddtlParams/SctiesMvmntTp")),
        against_payment=blocks.AGAINST_PAYMENT.get(fields.take("SttlmTpAndAddtlParams/Pmt")),
        common_reference=fields.take("SttlmTpAndAddtlParams/CmonId"),
        isin=fields.take("FinInstrmId/ISIN"),
        quantity=quantity,
        quantity_type=quantity_type,
        amount=amount,
        currency=currency,
        deliverer_pays=deliverer_pays,
        trade_date=blocks.take_day(fields, dates + "TradDt"),
        settlement_date=blocks.take_day(fields, dates + "SttlmDt"),
        owner=blocks.take_participant(fields, direction) if direction else None,
        counterparty=blocks.take_participant(fields, direction.opposite) if direction else None,
        place_of_settlement=blocks.take_depository(fields, direction or Direction.DELIVER),
    )


def _take_changed(new: Fields, header: Header) -> Values:
    changed = _given(
        held=new.take("SttlmParams/HldInd/Ind"),
        partial=blocks.take_partial(new, "SttlmParams/PrtlSttlmInd"),
        link_after=take_link_after(new, header),
        account=new.take("QtyAndAcctDtls/SfkpgAcct/Id"),
        client_id=blocks.take_client_id(new.each("OthrBizPties/Invstr")),
        trade_type=blocks.take_trade_type(new),
        **{name: _take_chain(new, side) for name, side in _CHAINS.items()},
    )
    # These only describe a value that was taken.
    new.dismiss("FinInstrmId/Desc", "QtyAndAcctDtls/SfkpgAcct/", "SttlmParams/HldInd/")
    if "client_id" in changed and len(new.each("OthrBizPties/Invstr")) == 1:
        new.dismiss("OthrBizPties/Invstr")
    return changed


def _take_chain(fields: Fields, side: Direction) -> tuple[Party, ...] | None:
    """A chain of clients is given or deleted whole, so it must start at Pty2."""
    parties = fields.part(SIDES[side])
    if parties is None or parties.part("Pty2") is None:
        return None
    chain = blocks.take_clients(fields, side)
    parties.dismiss(*CLIENT_ELEMENTS)
    return chain


def _take_deleted(deletion: Fields) -> Values:
    deleted: Values = {name: () for name, side in _CHAINS.items() if _take_chain(deletion, side)}
    if deletion.each("Lnkgs") and take_links_to_remove(deletion):
        deleted["unlink"] = True
    return deleted


def _take_notes(new: Fields, direction: Direction | None) -> Values:
    """Art 21(6)(a)-(c). ISO 20022 has no such fields, so its nearest references stand in."""
    trade_ids = new.take("TradDtls/TradId") if len(new.values.get("TradDtls/TradId", ())) == 1 else None
    investor = new.part("OthrBizPties/Invstr")
    own_side = new.part(SIDES[direction]) if direction else None
    participant = own_side.part("Pty1") if own_side else None
    return _given(
        external_reference=trade_ids[0] if trade_ids else None,
        client_reference=investor.take("PrcgId") if investor else None,
        record_reference=participant.take("PrcgId") if participant else None,
    )
