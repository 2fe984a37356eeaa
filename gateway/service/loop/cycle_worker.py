"""Turn the passing of time into journalled ticks."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import NoReturn

from gateway.service.loop.clerk import Clerk
from gateway.service.watch.vitals import Vitals

NAP_MAX_S = 0.25  # a delivery may bring a timer forward, and the wall clock may be set


class CycleWorker:
    def __init__(self, clerk: Clerk, now: Callable[[], datetime], vitals: Vitals) -> None:
        self._clerk = clerk
        self._now = now
        self._vitals = vitals

    async def run(self) -> NoReturn:
        while True:
            if not await self.step():
                due = self._clerk.view.next_due
                left_s = (due - self._now()).total_seconds() if due else NAP_MAX_S
                await asyncio.sleep(min(left_s, NAP_MAX_S))

    async def step(self) -> bool:
        """Run the next timer if it is due. After downtime each one that was missed is due in its turn."""
        due = self._vitals.next_timer = self._clerk.view.next_due
        now = self._now()
        if due is None or due > now:
            return False
        await self._clerk.tick(now)
        return True
