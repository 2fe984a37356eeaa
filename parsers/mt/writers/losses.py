"""Say in plain words how an instruction differs once it has been through MT."""

from dataclasses import astuple, fields, is_dataclass, replace

from domain.settlement.instruction import Instruction, Party
from parsers.mt.writers.blocks import SCHEME

_NAMES = {
    "isin": "ISIN",
    "against_payment": "choice of free or against payment",
    "deliverer_pays": "payment by the deliverer",
    "common_reference": "matching reference",
    "partial": "partial settlement indicator",
    "sellers": "chain of sellers",
    "buyers": "chain of buyers",
}


def losses(before: Instruction, after: Instruction) -> list[str]:
    lost = []
    for field in fields(Instruction):
        old, new = _plain(getattr(before, field.name)), _plain(getattr(after, field.name))
        name = _NAMES.get(field.name, field.name.replace("_", " "))
        if old is None or old == new:
            continue
        if new is None or new == () or new is False:
            lost.append(f"the {name} ({_shown(old)}) is left out")
        else:
            lost.append(f"the {name} ({_shown(old)}) becomes {_shown(new)}")
    return lost


def _plain(value: object) -> object:
    """A participant's code means the same with or without the depository's scheme."""
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return replace(value, scheme=None) if isinstance(value, Party) and value.scheme == SCHEME else value


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return "; ".join(map(_shown, value))
    if is_dataclass(value) and not isinstance(value, type):
        return ", ".join(
            str(part) for part in astuple(value) if part is not None and not isinstance(part, bool)
        )
    return "yes" if value is True else str(value)
