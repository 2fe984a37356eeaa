"""The base of whatever reads a table on one connection."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Executable

from store.sql import bulk
from store.sql.database import Database

STREAM_ROWS = 2000


class Reader:
    def __init__(self, database: Database, connection: Connection, *, in_snapshot: bool = True) -> None:
        self._database = database
        self._connection = connection
        self._in_snapshot = in_snapshot

    def _all(self, statement: Executable) -> Sequence[Sequence[Any]]:
        with self._database.errors():
            return self._connection.execute(statement).all()

    def _scalar(self, statement: Executable) -> Any:
        with self._database.errors():
            return self._connection.scalar(statement)

    def _look_up(self, select: str, keys: Iterable[object], *leading: object) -> list[Sequence[Any]]:
        with self._database.errors():
            return bulk.look_up(self._connection, select, keys, *leading)

    def _stream(self, statement: Executable, rows_at_once: int = STREAM_ROWS) -> Iterator[Sequence[Any]]:
        """PostgreSQL streams only within a transaction, and the engine reads outside one."""
        can_stream = self._in_snapshot or self._database.path is not None
        options = {"yield_per": rows_at_once} if can_stream else {}
        with self._database.errors(), self._connection.execute(statement, execution_options=options) as rows:
            yield from rows
