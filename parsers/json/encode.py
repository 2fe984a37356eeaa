"""Spell the domain's values in JSON: decimals as strings without an exponent, dates as ISO."""

import json
from collections.abc import Mapping
from dataclasses import fields
from datetime import date, time
from decimal import Decimal
from enum import Enum
from functools import cache
from typing import Any

from parsers.limits import DIGITS_MAX


def plain(number: Decimal) -> str:
    if number:
        return f"{number:f}"
    # No "-0.00"; and a zero passes any check of its decimal places, however many it has.
    return f"{number.copy_abs():f}" if number.adjusted() >= -DIGITS_MAX else "0"


def fields_of(record: object) -> dict[str, Any]:
    """A dataclass's fields, one level deep."""
    kind: type = type(record)
    return {name: getattr(record, name) for name in _field_names(kind)}


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


def _spell(value: object) -> object:
    if isinstance(value, Decimal):
        return plain(value)
    if hasattr(value, "__dataclass_fields__"):
        return fields_of(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    raise TypeError(f"a {type(value).__name__} has no JSON form")


to_text = json.JSONEncoder(ensure_ascii=False, check_circular=False, allow_nan=False, default=_spell).encode


def to_line(value: object) -> bytes:
    """UTF-8 on one line, with its line end, so that messages can be joined into JSON lines."""
    return to_text(value).encode(errors="backslashreplace") + b"\n"
