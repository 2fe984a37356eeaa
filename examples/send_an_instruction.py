"""Send an instruction to a running gateway, print its status, and wait for it to settle.

usage: python send_an_instruction.py PARTICIPANT FILE
"""

import asyncio
import os
import sys
from pathlib import Path

from univyc.client import Client

URL = os.environ.get("UNIVYC_AMQP_URL", "amqp://guest:guest@localhost/")


async def main(participant: str, file: str) -> None:
    async with Client.connect(URL, participant) as client:
        answer = await client.send(Path(file).read_bytes())
        print(answer.format, answer.reference, answer.status, answer.reason or "", answer.text, flush=True)
        if answer.reference and answer.status in ("unmatched", "pending"):
            end = await client.outcome(answer.reference, timeout_s=600)
            print(end.format, end.reference, end.status, end.settled_quantity, end.settled_amount)


asyncio.run(main(*sys.argv[1:]))
