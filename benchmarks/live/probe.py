"""Time a bystander's instruction, until its status is back."""

import time
import uuid

from benchmarks.live.market import BYSTANDER, bystanders_instruction
from gateway.service.loop.intake import next_batch
from queues.amqp.connection import Connection
from queues.amqp.receiver import Receiver
from queues.amqp.sender import Sender
from queues.amqp.topology import IN_EXCHANGE, out_queue_name


class Probe:
    def __init__(self, connection: Connection) -> None:
        self._sender = Sender(connection, IN_EXCHANGE)
        self._inbox = Receiver(connection)

    async def round_trip_s(self) -> float:
        await self._inbox.consume(out_queue_name(BYSTANDER), prefetch=100)
        reference, start = uuid.uuid4().hex[:16], time.perf_counter()
        await self._sender.send([bystanders_instruction(reference)])
        while True:
            batch = await next_batch(self._inbox)
            await self._inbox.acknowledge(batch)
            if answers := [delivery.body for delivery in batch if reference.encode() in delivery.body]:
                assert b"REJT" not in answers[0], answers[0]
                return time.perf_counter() - start
