"""The little language in which `layouts` says what each sequence may hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from domain.messages import Problem
from parsers.mt.syntax.formats import CHECKS, FORMATS, Field, Reading, pattern_of


@dataclass(frozen=True, slots=True)
class Slot:
    """The place of one field in a sequence."""

    key: str  # what it is looked up by, whichever its option: "98:SETT", "35B", "party"
    rank: int
    repeats: bool
    pattern: re.Pattern[str]
    check: Callable[[Field], Problem | None] | None


@dataclass(frozen=True, slots=True)
class Layout:
    name: str
    is_mandatory: bool = False
    repeats: bool = False
    closing: str = ""
    slots: dict[str, Slot] = field(default_factory=dict)  # by how the field starts: "98A::SETT", "35B:"
    children: dict[str, tuple[int, "Layout"]] = field(default_factory=dict)  # rank and layout, by "16R:LINK"
    required_fields: dict[str, str] = field(default_factory=dict)  # the handbook's name, by key
    required_children: list[str] = field(default_factory=list)

    def holds(self, start: str) -> bool:
        """Whether a field that starts so has a place here, at any depth."""
        return start in self.slots or any(child.holds(start) for _, child in self.children.values())


def sequence(name: str, *rows: str | Layout) -> Layout:
    """A sequence with its rows in order. After any name, ! means mandatory and * that it may repeat.

    "98AC SETT! TRAD"       98A or 98C, with these qualifiers; "; " joins rows that share a position
    "party!=95PQ DEAG REAG" one field with any of the qualifiers, looked up as "party"
    "92AB"                  any qualifier, any number of times: checked for its format and not read
    """
    bare_name = name.rstrip("!*")
    layout = Layout(bare_name, "!" in name, "*" in name, f"16S:{bare_name}" if bare_name else "")
    for rank, row in enumerate(rows):
        if isinstance(row, str):
            for part in row.split("; "):
                _add_fields(layout, rank, part)
        else:
            layout.children[f"16R:{row.name}"] = (rank, row)
            if row.is_mandatory:
                layout.required_children.append(row.name)
    return layout


def _add_fields(layout: Layout, rank: int, row: str) -> None:
    alias, _, row = row.rpartition("=")
    options, *qualifiers = row.split()
    number, letters = options[:2], options[2:].rstrip("!*")
    for tag in (number + letter for letter in letters):
        shown = tag if len(letters) == 1 else f"{number}a"
        if not qualifiers:
            is_generic = FORMATS[tag].startswith("/")
            _add_slot(layout, rank, f"{tag}:", tag + ("*" if is_generic else options[3:]), shown)
        for marked in qualifiers:
            qualifier = marked.rstrip("!*")
            name = f"{shown} with the {alias.rstrip('!*')}" if alias else f"{shown}::{qualifier}"
            _add_slot(layout, rank, f"{tag}::{qualifier}", alias or f"{number}:{marked}", name)


def _add_slot(layout: Layout, rank: int, start: str, marked_key: str, name: str) -> None:
    key, tag = marked_key.rstrip("!*"), start[:3]
    layout.slots[start] = Slot(key, rank, "*" in marked_key, pattern_of(tag, Reading.STRICT), CHECKS.get(tag))
    if "!" in marked_key:
        layout.required_fields.setdefault(key, name)
