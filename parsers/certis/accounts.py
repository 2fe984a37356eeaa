"""Name banks and their accounts in a CERTIS file."""

import re

from domain.reference.participant import Participant

_WEIGHTS = (6, 3, 7, 9, 10, 5, 8, 4, 2, 1)
_DOMESTIC = re.compile(r"(?:([0-9]{1,6})-)?([0-9]{2,10})(?:/[0-9]{4})?")
_IBAN = re.compile(r"CZ[0-9]{6}([0-9]{6})([0-9]{10})")
_DEPOSITORY_STEM = "20000000"


def bank_code(bank: Participant) -> str:
    """Without a CERTIS code it is P and the participant's code, which cannot be taken for a real bank's."""
    return bank.certis_code.zfill(4) if bank.certis_code else f"P{bank.code}"


def bank_account(bank: Participant) -> str:
    return _subfields(bank.cash_account_czk or _with_check_digits("10" + bank.code.zfill(6)))


def depository_account(given: str | None) -> str:
    return _subfields(given or _with_check_digits(_DEPOSITORY_STEM))


def _with_check_digits(stem: str) -> str:
    """Eight digits, and two more that make the weighted sum divide by 11 (CNB Decree 169/2011)."""
    lacking = -sum(int(digit) * weight for digit, weight in zip(stem, _WEIGHTS, strict=False)) % 11
    return f"{stem}{lacking // 2}{lacking % 2}"


def _subfields(account: str) -> str:
    """The prefix, a space and the number."""
    compact = re.sub(r"[^0-9A-Z/-]", "", account.upper())
    parts = _DOMESTIC.fullmatch(compact) or _IBAN.fullmatch(compact)
    if parts is None:
        return (
            f" {compact}"  # for the system to refuse: another account must never stand in for a mistyped one
        )
    return f"{(parts[1] or '').lstrip('0')} {parts[2].lstrip('0').zfill(2)}"
