"""The codes that reading and writing share."""

from domain.settlement.instruction import Direction, QuantityType

INSTRUCTION_VERSION_MAX = 12  # of sese.023

MOVEMENTS = {Direction.DELIVER: "DELI", Direction.RECEIVE: "RECE"}
SIDES = {Direction.DELIVER: "DlvrgSttlmPties", Direction.RECEIVE: "RcvgSttlmPties"}
CLIENT_ELEMENTS = ("Pty2", "Pty3", "Pty4", "Pty5")
QUANTITY_ELEMENTS = {QuantityType.UNIT: "Unit", QuantityType.FAMT: "FaceAmt", QuantityType.AMOR: "AmtsdVal"}
CLIENT_ID_TYPES = ("ARNU", "CCPT", "CHTY", "CORP", "DRLC", "FIIN", "TXID")
SETTLED = "SETT"  # sese.024 has no such status, so it is this proprietary reason of "matched"
NO_REFERENCE = "NONREF"


def code_set(codes: str) -> frozenset[str]:
    return frozenset(codes.split())


# Every message that is written lists these. Each adds a few of its own.
TRADE_TYPES = code_set(
    "AUTO BSBK CLAI CNCB COLI COLO CONV CORP ISSU MKDW MKUP NETT NSYN OWNE OWNI PAIR PLAC PORT REAL REDI "
    "REDM RELE REPU RVPO SBBK SECB SECL SUBS SYND TRAD TRPO TRVO TURN"
)
_INSTRUCTED = TRADE_TYPES | code_set("FCTA INSP RODE SBRE SLRE TBAC")
_IN_VERSIONS = {
    "RPTO": (1, 2),
    "ETFT": (3, 99),
    "BIYI": (7, 8),
    "SWIF": (8, 99),
    "SWIT": (8, 99),
    "BYIY": (9, 99),
}

INSTRUCTION_TRADE_TYPES = {
    version: _INSTRUCTED | {code for code, (first, last) in _IN_VERSIONS.items() if first <= version <= last}
    for version in range(1, INSTRUCTION_VERSION_MAX + 1)
}
