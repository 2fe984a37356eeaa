"""Cut JSON text into its messages: one object, an array of them, or one after another."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice

from parsers.limits import DIGITS_MAX, MESSAGE_BYTES_MAX, NESTING_MAX

BROKEN_MAX = 100  # past so many messages that are not JSON, the rest is not searched for good ones
_USUAL_CHARACTERS = 4096  # a first, cheap window, which nearly every message fits
_SHOWN_CHARACTERS = 40

_GAP = re.compile(r"[\s,\ufeff\x00\x1a\x1e]*+")  # also a joined file's BOM, DOS's end of file, RFC 7464's RS
_EMPTY_LIST = re.compile(rf"\[{_GAP.pattern}\]")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"|([\[{])|([\]}])')
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_TOO_DEEP = f"it is nested more than {NESTING_MAX} deep"
_HINTS = (
    (re.compile(r"['“”„‘’]"), "JSON takes straight double quotes"),  # noqa: RUF001
    (re.compile(r"/[/*]|#"), "JSON has no comments"),
    (re.compile(r"[}\]]"), "is there a comma too many, or a value missing?"),
    (re.compile(r"True|False|None"), "JSON spells these true, false and null"),
    (re.compile(r"\Z"), "the text ends too early"),
)


@dataclass(frozen=True, slots=True)
class Item:
    """One message. With faults, `value` is as much as could be made out, and must not be acted on."""

    line: int
    value: object
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class _NoNumber:
    """Stands for a refused number until the object around it can name its field."""

    fault_index: int


class _Broken(Exception):
    """The message's end is unknown."""


def show(value: object) -> str:
    """A sender's value within an error: short, on one line, and safe to encode."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = str(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False, default=str)
    text = text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."
    return "".join(character if character.isprintable() else "?" for character in text)


def decode(data: bytes) -> str:
    """UTF-8, 16 or 32, with or without a BOM; failing those, what Czech Windows saves."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        encoding = json.detect_encoding(data)
        text = data.decode("windows-1250" if encoding == "utf-8" else encoding, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def items(text: str, characters_max: int = MESSAGE_BYTES_MAX) -> Iterator[Item]:
    """A message that is not JSON costs only itself, if the next one starts a line as it does."""
    decoder = _Decoder(characters_max)
    position = counted = broken = 0
    line, array_line = 1, None
    while (position := _after_gap(text, position)) < len(text):
        line += text.count("\n", counted, position)
        counted = position
        if empty := _EMPTY_LIST.match(text, position):
            yield Item(line, None, ("the list holds no message",))
            position = empty.end()
            continue
        if text[position] == ("]" if array_line else "["):
            array_line = None if array_line else line
            position += 1
            continue
        try:
            item, position = decoder.item(text, position, line)
        except _Broken as fault:
            broken += 1
            position = _next_sibling(text, position) if broken < BROKEN_MAX else -1
            if position < 0:
                yield Item(line, None, (f"{fault}; nothing from line {line} on was read",))
                return
            item = Item(line, None, (str(fault),))
        yield item
    if array_line:
        yield Item(line, None, (f"the list that opens on line {array_line} is not closed: is it cut short?",))


def _after_gap(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _next_sibling(text: str, position: int) -> int:
    """Where the next object with the same indent starts, or -1. A deeper one is part of the broken one."""
    indent = text[text.rfind("\n", 0, position) + 1 : position]
    return -1 if indent.strip() else text.find(f"\n{indent}{{", position)


class _Decoder:
    """The standard decoder, with hooks that note what it would let pass."""

    def __init__(self, characters_max: int) -> None:
        self._characters_max = characters_max
        self._faults: list[str] = []
        self._decode = json.JSONDecoder(
            object_pairs_hook=self._object,
            parse_float=self._number,
            parse_int=self._number,
            parse_constant=self._constant,
        ).raw_decode

    def item(self, text: str, start: int, line: int) -> tuple[Item, int]:
        value, source = self._value(text, start, line)
        if source.count("{") + source.count("[") > NESTING_MAX and _is_too_deep(source):
            self._faults.append(_TOO_DEEP)
        elif _SURROGATE.search(source) and not _can_be_encoded(value):
            self._faults.append("a \\u escape names half of a character")
        return Item(line, value, tuple(islice(dict.fromkeys(self._faults), 10))), start + len(source)

    def _value(self, text: str, start: int, line: int) -> tuple[object, str]:
        for size in (_USUAL_CHARACTERS, self._characters_max):
            self._faults.clear()
            window = text[start : start + size]
            try:
                value, end = self._decode(window)
            except RecursionError:
                raise _Broken(_TOO_DEEP) from None
            except json.JSONDecodeError as error:
                is_cut = error.pos > size - 16 or error.msg.startswith("Unterminated")
                if not is_cut or start + size >= len(text):
                    raise _Broken(_syntax_fault(error, text, start, line)) from None
            else:
                return value, window[:end]
        raise _Broken(f"it is longer than {self._characters_max:,} characters")

    def _object(self, pairs: list[tuple[str, object]]) -> dict[str, object]:
        fields = dict(pairs)
        if self._faults:
            for name, value in pairs:
                if isinstance(value, _NoNumber):
                    self._faults[value.fault_index] += f" (in the field {show(name)})"
        if len(fields) < len(pairs):
            seen = set()
            for name, _ in pairs:
                if name in seen:
                    self._faults.append(f"the field {show(name)} is given twice")
                seen.add(name)
        return fields

    def _number(self, text: str) -> int | Decimal | _NoNumber:
        digits, _, exponent = text.lower().partition("e")
        is_short = len(digits.lstrip("-").replace(".", "")) <= DIGITS_MAX and len(exponent) <= 4
        if not is_short or abs(int(exponent or 0)) > DIGITS_MAX:
            return self._no_number(f"the number {show(text)} has more than {DIGITS_MAX} digits")
        return Decimal(text) if exponent or "." in digits else int(text)

    def _constant(self, name: str) -> _NoNumber:
        return self._no_number(f"{name} is not a number")

    def _no_number(self, fault: str) -> _NoNumber:
        self._faults.append(fault)
        return _NoNumber(len(self._faults) - 1)


def _syntax_fault(error: json.JSONDecodeError, text: str, start: int, line: int) -> str:
    position = start + error.pos
    column = position - text.rfind("\n", 0, position)
    hint = next((f" ({hint})" for pattern, hint in _HINTS if pattern.match(text, position)), "")
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"not JSON at line {line + error.lineno - 1}, column {column}: {cause[0].lower()}{cause[1:]}{hint}"


def _is_too_deep(source: str) -> bool:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(source):
        depth += bool(token[1]) - bool(token[2])
        if depth > NESTING_MAX:
            return True
    return False


def _can_be_encoded(value: object) -> bool:
    try:
        json.dumps(value, ensure_ascii=False, default=str).encode()
    except UnicodeEncodeError:
        return False
    return True
