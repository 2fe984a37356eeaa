"""Find an instruction by any reference under which its sender knows it."""

from dataclasses import dataclass

from domain.settlement.references import short_reference
from domain.settlement.side import Side, side_key
from rulebook.core.book.book import Book
from rulebook.core.book.table import Table, never_open
from rulebook.instructions.records import SIDES


@dataclass(frozen=True, slots=True)
class Alias:
    """The MT stand-in of an instruction's reference, or the reference of the NEWM that released it."""

    key: str  # as an instruction with that reference would have it
    side: str


ALIASES = Table("instruction-alias", Alias, lambda alias: alias.key, never_open)


def find_instruction(book: Book, participant: str, reference: str | None) -> Side | None:
    """An instruction's own reference goes before another's alias."""
    key = side_key(participant, reference or "")
    if side := book.get(SIDES, key):
        return side
    alias = book.get(ALIASES, key)
    return book.need(SIDES, alias.side) if alias else None


def key_named(book: Book, participant: str, reference: str | None) -> str | None:
    side = find_instruction(book, participant, reference) if reference else None
    return side.key if side else None


def let_it_go_by(book: Book, side: Side, reference: str) -> None:
    """Let the reference name the instruction, and its stand-in too if MT needs one."""
    for name in (reference, short_reference(reference)):
        if name != side.reference:
            book.put(ALIASES, Alias(side_key(side.participant, name), side.key))
