"""Name what an MT540-543 says and its Instruction does not keep."""

from collections.abc import Iterator

from domain.settlement.instruction import Instruction
from parsers.mt.instruction import INSTRUCTION_TYPES, is_market
from parsers.mt.syntax.formats import Field
from parsers.mt.syntax.parse import field_starts
from parsers.mt.syntax.tree import Sequence, Tree
from parsers.mt.values import PARTIAL_CODES

_KEPT = {
    "GENL": ("20:SEME", "23G"),
    "TRADDET": ("98:SETT", "98:TRAD", "35B"),
    "FIAC": ("95:ACOW", "95:ALTE", "97:SAFE"),
    "SETDET": ("22:SETR",),
}
# The parts that are dropped from a field which is kept.
_DROPPED_PARTS = {"time": "the time", "description": "the description", "subfunction": "the subfunction"}


def unread_fields(tree: Tree, instruction: Instruction) -> list[str]:
    kept = {field.start(): field for field in _kept(tree, instruction)}
    unread = []
    line, counted = tree.first_line, 1
    for start in field_starts(tree.text):
        line += tree.text.count("\n", counted, start)
        name, counted = tree.name_at(start), start
        if start in kept:
            unread += [f"{part} in {name} (line {line})" for part in _dropped(kept[start])]
        elif not name.startswith("16"):
            unread.append(f"{name} (line {line})")
    return unread


def _dropped(field: Field) -> Iterator[str]:
    parts = field.groupdict()
    yield from (words for part, words in _DROPPED_PARTS.items() if parts.get(part))
    if field["tag"] == "97B":
        yield "the account's type"
    elif field["tag"] == "98B":
        yield "the date's code"
    elif parts.get("scheme") and field["tag"] != "95R":
        yield "the scheme"


def _kept(tree: Tree, instruction: Instruction) -> Iterator[Field]:
    for name, keys in _KEPT.items():
        yield from _present(tree.root.child(name), *keys)
    trade, details = tree.root.child("TRADDET"), tree.root.child("SETDET")
    for key, value in (("90:DEAL", instruction.price), ("22:PRIR", instruction.priority)):
        if value is not None:
            yield trade.fields[key]
    yield from [field for field in trade.all_fields("94:TRAD") if is_market(field)][:1]
    quantities = tree.root.child("FIAC").all_fields("36:SETT")
    yield from (field for field in quantities if field["code"] == instruction.quantity_type)
    conditions = details.all_fields("22:STCO")
    yield from (field for field in conditions if field["code"] in PARTIAL_CODES and not field["scheme"])
    for amount in details.every("AMT"):
        yield from _present(amount, "19:SETT")
    yield from _kept_links(tree.root.child("GENL"))
    yield from _kept_parties(details, INSTRUCTION_TYPES[tree.type][2])


def _kept_links(general: Sequence) -> Iterator[Field]:
    for link in general.every("LINK"):
        qualifier = link.part("reference", "qualifier")
        if qualifier == "PREV":
            yield from _present(link, "reference", "22:LINK")
        elif qualifier == "COMM":
            yield link.fields["reference"]


def _kept_parties(details: Sequence, counterparty_role: str) -> Iterator[Field]:
    for party in details.every("SETPRTY"):
        role = party.part("party", "qualifier")
        if role == "PSET":
            yield party.fields["party"]
        elif role == counterparty_role or role not in ("DEAG", "REAG"):
            yield from _present(party, "party", "97:SAFE")


def _present(sequence: Sequence, *keys: str) -> list[Field]:
    return [sequence.fields[key] for key in keys if key in sequence.fields]
