"""A book for reading a few records of a large store."""

from typing import Any

from rulebook.core.book.archive import EVERYTHING, OPEN, Archive, Query
from rulebook.core.book.book import Book
from rulebook.core.book.table import R, Table


class _LoadedOnUse(dict[Table[Any], dict[str, Any]]):
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def __missing__(self, table: Table[Any]) -> dict[str, Any]:
        records = self[table] = {table.key(record): record for record in self._archive.find(table, OPEN)}
        return records


class Viewer(Book):
    """`get` and `history` ask the archive. Only `open`, a group or an index loads a whole table."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, ())
        self._open = _LoadedOnUse(archive)

    def get(self, table: Table[R], key: str) -> R | None:
        seen = self._closed[table]
        if key not in seen:
            seen[key] = self._archive.fetch(table, [key]).get(key)
        record: R | None = seen[key]
        return record

    def history(self, table: Table[R], query: Query = EVERYTHING) -> list[R]:
        return list(self._archive.find(table, query))

    def _change(self, table: Table[Any], key: str, as_open: Any, as_closed: Any) -> None:
        raise TypeError("a viewer changes nothing")
