"""Exact amounts of money."""

from decimal import ROUND_HALF_UP, Decimal

ZERO = Decimal(0)
CENTRAL_BANK_CURRENCIES = ("CZK", "EUR")

# ISO 4217: every currency that is not listed has two decimals.
_DECIMALS = {
    **dict.fromkeys(["BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG", "RWF"], 0),
    **dict.fromkeys(["UGX", "VND", "VUV", "XAF", "XOF", "XPF"], 0),
    **dict.fromkeys(["BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"], 3),
}
_MINOR_UNITS = {decimals: Decimal(1).scaleb(-decimals) for decimals in (0, 2, 3)}


def decimals_of(currency: str) -> int:
    return _DECIMALS.get(currency, 2)


def round_money(amount: Decimal, currency: str) -> Decimal:
    """Round half up to the currency's minor unit."""
    return amount.quantize(_MINOR_UNITS[decimals_of(currency)], ROUND_HALF_UP)


def to_minor(amount: Decimal, currency: str) -> int:
    return int(amount.scaleb(decimals_of(currency)))


def from_minor(amount_minor: int, currency: str) -> Decimal:
    return Decimal(amount_minor).scaleb(-decimals_of(currency))


def share_minor(amount_minor: int, part: int, whole: int) -> int:
    """The amount that falls on `part` of `whole` pieces, rounded half up (Art 21(16))."""
    return (2 * amount_minor * part + whole) // (2 * whole)
