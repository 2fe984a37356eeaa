"""A status with its reason, in the codes that the schemas list for that status."""

import textwrap
from typing import NamedTuple

from domain.settlement.reasons import Reason
from parsers.mx.codes import code_set
from parsers.mx.writing.blocks import code_or_proprietary
from parsers.mx.writing.text import leaf

TEXT_LENGTH_MAX = 210
TEXT_PARTS_MAX = 10


class StatusElement(NamedTuple):
    name: str
    listed: frozenset[str] | None  # of the gateway's reasons; None where a status takes only a text

    def write(self, reason: Reason | None, text: str = "") -> str:
        """A reason that is not listed goes as a proprietary one. A long text repeats the reason."""
        if self.listed is None:
            content = leaf("AddtlRsnInf", text, TEXT_LENGTH_MAX)
        elif reason is None and not text:
            content = "<NoSpcfdRsn>NORE</NoSpcfdRsn>"
        else:
            code = code_or_proprietary(reason or Reason.OTHR, self.listed)
            parts = [leaf("AddtlRsnInf", part, TEXT_LENGTH_MAX) for part in _parts(text)]
            content = "".join([f"<Rsn><Cd>{code}</Cd>{part}</Rsn>" for part in parts])
        return f"<{self.name}>{content}</{self.name}>"


def status_element(name: str, listed: str = "") -> StatusElement:
    return StatusElement(name, code_set(listed + " OTHR"))


def _parts(text: str) -> list[str]:
    if len(text) <= TEXT_LENGTH_MAX:
        return [text]
    return textwrap.wrap(text, TEXT_LENGTH_MAX, max_lines=TEXT_PARTS_MAX, break_on_hyphens=False) or [""]


_OBSTACLES = "PREA PRCY LINK LACK CLAC MONY CMON SBLO BLOC PRSY LATE"

ACCEPTED = status_element("AckdAccptd")
REJECTED = status_element("Rjctd", "REFE DSEC SAFE ICAG CASH DDAT DTRD DQUA DMON NCRR DEPT LATE")
CANCELLED = status_element("Canc", "CANI CANS")
UNMATCHED = status_element("Umtchd", "CMIS DELN DSEC SAFE ICAG DDAT DTRD DQUA DMON NCRR DEPT LATE")
PENDING = status_element("Pdg", _OBSTACLES + " FUTU")
FAILING = status_element("Flng", _OBSTACLES + " CYCL")
