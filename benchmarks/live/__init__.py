"""The live service on the real clock, with a broker and a database of its own."""

from collections.abc import Iterator

import uvloop

from benchmarks.figure import Figure
from benchmarks.live import cycle, latency, takeover, throughput
from benchmarks.live.rig import POSTGRESQL, STORES, private_servers


def figures(full: bool) -> Iterator[Figure]:
    with private_servers() as servers:
        for store in STORES:
            yield from uvloop.run(throughput.figures(servers, store, count=20_000 if full else 4000))
            yield from uvloop.run(latency.figures(servers, store, duration_s=10 if full else 3))
            yield from uvloop.run(cycle.figures(servers, store, transfers=10_000 if full else 1000))
        if full:
            yield from uvloop.run(cycle.figures(servers, POSTGRESQL, transfers=100_000))
        yield from uvloop.run(takeover.figures(servers, open_records=100_000 if full else 3000))
