"""Time a bystander's message, there and back."""

import json
import time
import uuid

from benchmarks.live.market import BYSTANDER
from gateway.service.loop.intake import next_batch
from queues.amqp.connection import Connection
from queues.amqp.receiver import Receiver
from queues.amqp.sender import Sender
from queues.amqp.topology import IN_EXCHANGE, out_queue_name
from queues.parcels import Parcel


class Probe:
    """Its command is journalled and answered like any other, and changes nothing."""

    def __init__(self, connection: Connection) -> None:
        self._sender = Sender(connection, IN_EXCHANGE)
        self._inbox = Receiver(connection)

    async def round_trip_s(self) -> float:
        await self._inbox.consume(out_queue_name(BYSTANDER), prefetch=100)
        reference, start = uuid.uuid4().hex[:16], time.perf_counter()
        body = json.dumps({"command": "release", "reference": reference, "instruction": "NONE"}).encode()
        await self._sender.send([Parcel(BYSTANDER, body, reference, user_id=BYSTANDER)])
        while True:
            batch = await next_batch(self._inbox)
            await self._inbox.acknowledge(batch)
            if any(reference.encode() in delivery.body for delivery in batch):
                return time.perf_counter() - start
