"""One destination's unsent rows: from memory while its publisher keeps up, else from the store."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from itertools import islice

from store.tables.outbox import OutboxRow

ROWS_IN_MEMORY_MAX = 20_000


class Feed:
    def __init__(self, read_unsent: Callable[[int], Awaitable[Sequence[OutboxRow]]]) -> None:
        """`read_unsent` gives at most that many of the oldest from the store."""
        self._read_unsent = read_unsent
        self._rows: deque[OutboxRow] = deque()
        self._last_number = 0  # the highest that has come into memory
        self._is_behind = True  # the store may have rows that memory has not
        self._stirred = asyncio.Event()

    def __len__(self) -> int:
        return len(self._rows)

    def offer(self, rows: Sequence[OutboxRow]) -> None:
        """Rows that were just committed. Those that do not fit are read back later."""
        if self._is_behind or len(self._rows) + len(rows) > ROWS_IN_MEMORY_MAX:
            self._is_behind = True
        else:
            self._rows.extend(row for row in rows if row.number > self._last_number)
            self._last_number = max(self._last_number, rows[-1].number)
        self._stirred.set()

    def look_again(self) -> None:
        """The store has changed in some other way."""
        self._is_behind = True
        self._stirred.set()

    def forget(self) -> None:
        """Another publisher may have been at work."""
        self._rows.clear()
        self.look_again()

    async def oldest(self, count_max: int) -> list[OutboxRow]:
        """They stay until `drop`. It may be none."""
        self._stirred.clear()
        if not self._rows and self._is_behind:
            await self._catch_up(count_max)
        return list(islice(self._rows, count_max))

    def drop(self, count: int) -> None:
        for _ in range(count):
            self._rows.popleft()

    async def wait(self) -> None:
        if not self._rows and not self._is_behind:
            await self._stirred.wait()

    async def _catch_up(self, count_max: int) -> None:
        self._is_behind = False  # so that what is committed during the read is kept
        try:
            stored = await self._read_unsent(count_max)
        except BaseException:
            self.forget()
            raise
        if len(stored) == count_max:
            self.forget()  # there may be a gap between these and the newest
        if stored:
            newer = [row for row in self._rows if row.number > stored[-1].number]
            self._rows = deque([*stored, *newer])
            self._last_number = max(self._last_number, stored[-1].number)
