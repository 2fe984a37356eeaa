"""Share a batch fairly among queues, and keep the order within each."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress

from queues.parcels import Delivery


class Lanes:
    """Deliveries that wait in this process. The broker's prefetch bounds each lane."""

    def __init__(self) -> None:
        self._waiting: dict[str, deque[Delivery]] = {}  # no lane is empty; the first has the next turn
        self._stirred = asyncio.Event()

    def put(self, delivery: Delivery) -> None:
        self._waiting.setdefault(delivery.queue, deque()).append(delivery)
        self._stirred.set()

    async def wait(self, timeout_s: float) -> None:
        """Until something has arrived since the last `take`, or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._stirred.wait()

    def take(
        self,
        count_max: int,
        bytes_max: int,
        only: Collection[str] | None = None,
        is_last: Callable[[Delivery], bool] | None = None,
    ) -> list[Delivery]:
        """One from each lane in turn, until a bound is reached or `is_last` says so. It may be nothing."""
        self._stirred.clear()
        turns = deque(name for name in self._waiting if only is None or name in only)
        batch: list[Delivery] = []
        size_bytes = 0
        while turns and len(batch) < count_max and size_bytes < bytes_max:
            name = turns.popleft()
            lane = self._waiting.pop(name)
            batch.append(delivery := lane.popleft())
            size_bytes += len(delivery.body)
            if lane:
                self._waiting[name] = lane
                turns.append(name)
            if is_last and is_last(delivery):
                break
        return batch
