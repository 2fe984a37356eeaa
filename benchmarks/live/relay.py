"""The baseline: aio-pika alone. It takes what waits, publishes copies with confirms, and acknowledges.

Arguments: the broker's URL, outputs for each input, an output's size in bytes, and the parties.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime

import aio_pika
import uvloop
from aio_pika.abc import AbstractIncomingMessage

PREFETCH = 1000  # both as in the gateway
BATCH_MAX = 500


def log(event: str, **fields: int) -> None:
    print(json.dumps({"timestamp": datetime.now(UTC).isoformat(), "event": event, **fields}), flush=True)


async def relay(url: str, outputs_each: float, output_bytes: int, parties: list[str]) -> None:
    log("connecting")
    consuming, publishing = await aio_pika.connect(url), await aio_pika.connect(url)
    exchange = await (await publishing.channel()).get_exchange("univyc.out")
    waiting: asyncio.Queue[AbstractIncomingMessage] = asyncio.Queue()
    for party in parties:
        channel = await consuming.channel()
        await channel.set_qos(prefetch_count=PREFETCH)
        await (await channel.get_queue(f"univyc.in.{party}")).consume(waiting.put)
    log("ready")

    taken = sent = 0
    while True:
        batch = [await waiting.get()]
        batch += [waiting.get_nowait() for _ in range(min(waiting.qsize(), BATCH_MAX - 1))]
        confirms = []
        for message in batch:
            taken += 1
            body = message.body.ljust(output_bytes)[:output_bytes]
            while sent < round(taken * outputs_each):
                sent += 1
                copy = aio_pika.Message(body, delivery_mode=2, message_id=str(sent))
                confirms.append(exchange.publish(copy, message.routing_key or ""))
        await asyncio.gather(*confirms)
        for last in {message.routing_key: message for message in batch}.values():
            await last.ack(multiple=True)
        log("relayed", taken=taken)


if __name__ == "__main__":
    uvloop.run(relay(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), sys.argv[4:]))
