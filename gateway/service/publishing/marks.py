"""Mark confirmed rows as sent, many in one transaction."""

import asyncio
from collections.abc import Iterable

from gateway.service.ports import Blocking, Outbox


class Marks:
    """A mark that is lost in a crash only makes its row go out again."""

    def __init__(self, outbox: Outbox, blocking: Blocking) -> None:
        self._outbox = outbox
        self._blocking = blocking
        self._numbers: list[int] = []
        self._writing = asyncio.Lock()

    def add(self, numbers: Iterable[int]) -> None:
        self._numbers.extend(numbers)

    async def flush(self) -> None:
        """Afterwards the store knows of every mark that was added before."""
        async with self._writing:
            if numbers := self._numbers[:]:
                await self._blocking(lambda: self._outbox.mark_sent(numbers))
                del self._numbers[: len(numbers)]
