"""Every movement of securities, in order (Art 18(6))."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import func, select

from domain.reference.account import Position, Posting, SubAccount
from store.sql import schema
from store.sql.bulk import SqlRow
from store.sql.reader import Reader

_c = schema.postings.c


class Posted(NamedTuple):
    journal: int  # the entry that caused it
    posting: Posting


def encode_postings(postings: Iterable[Posted], first_number: int) -> Iterator[SqlRow]:
    return (
        (
            *(number, journal, p.day.isoformat(), p.source.isin),
            *(p.source.account, str(p.source.sub_account), p.target.account, str(p.target.sub_account)),
            *(p.quantity, p.cause),
        )
        for number, (journal, p) in enumerate(postings, first_number)
    )


class Postings(Reader):
    def last_number(self) -> int:
        return int(self._scalar(select(func.max(_c.number))) or 0)

    def all(self, after_entry: int = 0) -> Iterator[Posted]:
        statement = select(schema.postings).where(_c.journal > after_entry).order_by(_c.number)
        for _, journal, day, isin, *places, quantity, cause in self._stream(statement):
            source = Position(places[0], isin, SubAccount(places[1]))
            target = Position(places[2], isin, SubAccount(places[3]))
            yield Posted(journal, Posting(day, source, target, quantity, cause))
