"""Set a client's CZK limit, and print the bank's net positions until none has come for a while.

usage: python bank_connector.py BANK PARTICIPANT LIMIT
"""

import asyncio
import os
import sys
from decimal import Decimal

from univyc.bank import Bank

URL = os.environ.get("UNIVYC_AMQP_URL", "amqp://guest:guest@localhost/")


async def main(code: str, participant: str, limit: str) -> None:
    async with Bank.connect(URL, code) as bank:
        answer = await bank.set_limit(participant, "CZK", debit_limit=Decimal(limit))
        print("limit", answer.status, answer.text)
        async for position in bank.net_positions(idle_s=1):
            print(position.cycle, position.participant, position.amount, position.currency, position.state)


asyncio.run(main(*sys.argv[1:]))
