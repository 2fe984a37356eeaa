"""A broker, a database, an engine and its standby, any of which can be killed."""

import asyncio
import itertools
import re

from tests.servers.gateway import Engine

LOOK_S = 0.01


class Site:
    def __init__(self, folder, broker, database, arguments):
        self.settings = {"amqp_url": broker.url, "database_url": database.url}
        self._servers = {"broker": broker, "database": database}
        self._arguments = arguments
        self._logs = (folder / f"engine-{number}.log" for number in itertools.count(1))
        self._engines = []

    async def be_complete(self):
        """Return once one engine is active and another stands by."""
        while True:
            standings = sorted(map(_standing, self._engines))
            if standings in ([], ["ready"]):
                self._engines.append(Engine(*self._arguments, log=next(self._logs), **self.settings))
            elif standings == ["ready", "standby"]:
                return
            await asyncio.sleep(10 * LOOK_S)

    def commit_count(self):
        return sum(len(re.findall(r'"event": ?"(?:batch|timer)"', e.output())) for e in self._engines)

    async def crash(self, victim):
        """An engine is replaced later, by `be_complete`. A server is started again at once."""
        if victim == "engine":
            [active] = [engine for engine in self._engines if _standing(engine) == "ready"]
            self._engines.remove(active)
            active.kill()
        else:
            self._servers[victim].kill()
            await asyncio.to_thread(self._servers[victim].start)

    async def watch(self):
        """An engine waits an outage out, and never ends by itself."""
        while True:
            for engine in self._engines:
                assert engine.alive, f"{engine.log} ends with:\n{engine.output()[-4000:]}"
            await asyncio.sleep(10 * LOOK_S)

    def close(self):
        for engine in self._engines:
            engine.kill()


def _standing(engine):
    return ["starting", *re.findall("^(ready|standby)$", engine.output(), re.MULTILINE)][-1]
