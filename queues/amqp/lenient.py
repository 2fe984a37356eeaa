"""Keep a sender's odd message properties from breaking the connection that delivers them.

RabbitMQ passes on a timestamp in nanoseconds, or a message id that is not UTF-8. The frame decoder raises on
both and drops the connection, and since the message then comes again, one sender would stop all the others.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from pamqp import decode

Decoder = Callable[[bytes], tuple[int, Any]]  # gives the bytes used, and the value

_STAND_INS: dict[str, Decoder] = {
    "shortstr": lambda data: (1 + data[0], bytes(data[1 : 1 + data[0]]).decode(errors="backslashreplace")),
    "table": lambda data: (4 + int.from_bytes(data[:4]), {}),
    "timestamp": lambda _data: (8, None),
}


@cache
def tolerate_odd_properties() -> None:
    """It changes the decoder for the whole process, so only the gateway's own commands call it."""
    decoders: dict[str, Any] = decode.METHODS
    for kind, stand_in in _STAND_INS.items():
        decoders[kind] = _or_else(decoders[kind], stand_in)


def _or_else(strict: Decoder, stand_in: Decoder) -> Decoder:
    def lenient(data: bytes) -> tuple[int, Any]:
        try:
            return strict(data)
        except (ValueError, ArithmeticError, OSError, RecursionError):
            return stand_in(data)

    return lenient
