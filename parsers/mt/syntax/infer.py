"""Tell the type of a message that came without its headers."""

import re

from domain.messages import Problem, Severity

_FIELD_NAME = re.compile(r"^[^\S\n]*+:(?:16R:(\w+)|([0-9]{2})[A-Z]:(:\w{4})?)", re.MULTILINE)

# The first row whose fields or sequences are all there decides.
_TELLTALES = (
    ({"REQD"}, "530"),
    ({"13:REQU"}, "549"),
    ({"28", "22:STST"}, "537"),
    ({"28", "22:STTY"}, "535"),
    ({"28", "69:STAT"}, "536"),
    ({"TRADDET", "22:REDE"}, "578"),
    ({"STAT", "20:RELA"}, "548"),
)
_EXPECTED = "a header that names the type, such as {2:I541UNIYCZPPXXXXN}"


def infer_type(text: str, line: int) -> tuple[str | None, Problem]:
    """The type, with a warning that says what was assumed; or None, with the reason."""
    names = {sequence or number + qualifier for sequence, number, qualifier in _FIELD_NAME.findall(text)}
    found = next((message_type for telltale, message_type in _TELLTALES if telltale <= names), None)
    doubt = None if found else _doubt(names)
    if doubt:
        return None, Problem(f"no header names the type, and {doubt}", "type", line=line, expected=_EXPECTED)
    if found is None:
        is_paid = "19:SETT" in names or "19:ESTT" in names
        found = str((544 if "98:ESET" in names else 540) + 2 * ("95:REAG" in names) + is_paid)
    text = f"no header names the type: by its fields it is read as an MT{found}"
    return found, Problem(text, "type", Severity.WARNING, line, "block 2", _EXPECTED)


def _doubt(names: set[str]) -> str | None:
    if not {"TRADDET", "FIAC"} & names:
        return "the fields are not those of a settlement message"
    if ("95:DEAG" in names) == ("95:REAG" in names):
        return "with both or neither of DEAG and REAG it may be a receipt or a delivery"
    if "90:DEAL" in names and not {"19:SETT", "19:ESTT"} & names:
        return "with a price but no amount it may be free or against payment"
    return None
