"""The names of those who send and receive messages.

A participant goes by its code, which is all digits. Everyone else has one of the names here.
"""

CERTIS = "certis"
T2 = "t2"
COMMERCIAL_BANK = "commercial-bank"
PAYMENT_SYSTEMS = (CERTIS, T2, COMMERCIAL_BANK)

OPERATOR = "operator"  # as a sender also `operator:<name>`, which says who acted
SYSTEM = "system"  # the gateway itself: time, settings and the first reference data
DEPOSITORY = "depository"  # the party to a transfer that the depository makes for itself


def is_participant(name: str) -> bool:
    return name.isascii() and name.isdigit()


def is_operator(name: str) -> bool:
    return name.partition(":")[0] == OPERATOR


def normal_code(code: str) -> str:
    """Codes 7 and 007 are the same participant."""
    return (code.lstrip("0") or "0") if is_participant(code) else code


def normal_bic(bic: str) -> str:
    """A BIC of eight characters equals the same with the branch XXX."""
    return bic + "XXX" if len(bic) == 8 else bic
