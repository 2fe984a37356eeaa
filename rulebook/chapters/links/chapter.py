"""Depository links, as a chapter."""

from collections.abc import Iterator, Sequence

from rulebook.chapters.links import commands, movements
from rulebook.chapters.links.records import HOMES, MOVEMENTS
from rulebook.core.book.archive import Archive
from rulebook.core.book.book import Book
from rulebook.core.chapter import Chapter, Handler, InputTable, ResultTable, Who
from rulebook.core.ledger import uncovered_claims


def provisional_pieces_stay_put(book: Book) -> Iterator[str]:
    return uncovered_claims(
        book, ((movement.position, movement.quantity) for movement in book.unordered(MOVEMENTS))
    )


def _rows(archive: Archive) -> Iterator[Sequence[object]]:
    for m in archive.find(MOVEMENTS):
        yield (
            m.id,
            m.participant,
            m.direction,
            m.home.isin,
            m.quantity,
            m.state,
            m.home.depository,
            m.account,
            m.day,
        )


LINKS = Chapter(
    "depository links",
    tables=(HOMES, MOVEMENTS),
    handlers=(
        Handler(commands.SetHome, movements.set_home, (Who.OPERATOR,)),
        Handler(commands.Receipt, movements.take_receipt),
        Handler(commands.Delivery, movements.take_delivery),
        Handler(commands.Confirm, movements.confirm),
        Handler(commands.Revoke, movements.revoke),
    ),
    invariants=(provisional_pieces_stay_put,),
    inputs=(
        InputTable(
            "securities.csv",
            commands.SetHome,
            unique=("isin",),
            adds_columns=("home_depository",),
            refers_to={"home_depository": ("participants.csv", "code")},
        ),
    ),
    results=(
        ResultTable(
            "link_movements.csv",
            (
                "movement",
                "participant",
                "direction",
                "isin",
                "quantity",
                "state",
                "depository",
                "account",
                "date",
            ),
            _rows,
            seen_by=("participant", "depository"),
        ),
    ),
)
