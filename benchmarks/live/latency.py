"""From the instant at which an instruction is due to be published, until its sender has the first status."""

import asyncio
import gc
import re
import statistics
import time
from collections.abc import Sequence

from benchmarks.figure import Figure
from benchmarks.live.market import REFERENCE, TRADERS, instructions
from benchmarks.live.rig import PATIENCE_S, Servers, new_rig
from benchmarks.live.throughput import outputs_of
from gateway.service.loop.intake import next_batch
from queues.amqp.connection import Connection
from queues.amqp.receiver import Receiver
from queues.amqp.sender import Sender
from queues.amqp.topology import IN_EXCHANGE, out_queue_name
from queues.parcels import Parcel

RATE_PER_S = 500
WARM_UP_S = 2  # not counted, on either side
RATIO_MAX = 5


async def figures(servers: Servers, store: str, duration_s: int) -> list[Figure]:
    parcels = list(instructions((WARM_UP_S + duration_s) * RATE_PER_S))
    with new_rig(servers, store) as rig:
        rig.fill_store()
        async with rig.connected() as connection:
            await rig.gateway().has_logged("ready")
            own = await _percentiles_s(connection, parcels)
        outputs = outputs_of(rig, len(parcels))
    with new_rig(servers) as rig:
        async with rig.connected() as connection:
            await rig.relay(outputs.for_each_input, outputs.mean_bytes).has_logged("ready")
            baseline = await _percentiles_s(connection, parcels)
    name = f"publish to status on {store}, at {RATE_PER_S} a second"
    return [
        Figure(f"{name}: median", own[50], "a bare relay", baseline[50]),
        Figure(f"{name}: p99", own[99], "a bare relay", baseline[99], ratio_max=RATIO_MAX),
    ]


async def _percentiles_s(connection: Connection, parcels: Sequence[Parcel]) -> dict[int, float]:
    sender, inbox = Sender(connection, IN_EXCHANGE), Receiver(connection)
    await sender.send([])  # opens its channel
    for party in TRADERS:
        await inbox.consume(out_queue_name(party), prefetch=2000)
    gc.disable()  # this process's pauses are neither side's
    try:
        async with asyncio.timeout(PATIENCE_S), asyncio.TaskGroup() as tasks:
            heard = tasks.create_task(_first_answers(inbox, len(parcels)))
            start = time.perf_counter()
            due = [start + number / RATE_PER_S for number in range(len(parcels))]
            for parcel, at in zip(parcels, due, strict=True):
                if (early_s := at - time.perf_counter()) > 0:
                    await asyncio.sleep(early_s)
                tasks.create_task(sender.send([parcel]))
    finally:
        gc.enable()
    answered = heard.result()
    took_s = [answered[p.routing_key, p.message_id] - at for p, at in zip(parcels, due, strict=True)]
    return dict(enumerate(statistics.quantiles(took_s[WARM_UP_S * RATE_PER_S :], n=100), 1))


async def _first_answers(inbox: Receiver, count: int) -> dict[tuple[str, str | None], float]:
    """By party and reference. An allegement bears the reference too, but answers nothing."""
    answered: dict[tuple[str, str | None], float] = {}
    while len(answered) < count:
        batch, now = await next_batch(inbox), time.perf_counter()
        for delivery in batch:
            if delivery.type != "MT578" and (found := re.search(REFERENCE, delivery.body)):
                answered.setdefault((delivery.routing_key, found[0].decode()), now)
        await inbox.acknowledge(batch)
    return answered
