"""From the instant at which the active engine is killed or paused, until its standby answers a message."""

import asyncio
import signal

from benchmarks.figure import Figure
from benchmarks.live.probe import Probe
from benchmarks.live.rig import PATIENCE_S, POSTGRESQL, Servers, new_rig

TAKEOVER_MAX_S = 10
RECORDS_A_TRANSFER = 3  # itself, and its two sides
FATES = {"killed": signal.SIGKILL, "paused": signal.SIGSTOP}


async def figures(servers: Servers, open_records: int) -> list[Figure]:
    """On PostgreSQL. The baseline is a store that holds only its reference data."""
    baseline_s = await _takeovers_s(servers, 0)
    full_s = await _takeovers_s(servers, -(-open_records // RECORDS_A_TRANSFER))
    name = f"takeover of {open_records:,} open records"
    return [
        Figure(f"{name}, engine {fate}", full_s[fate], "of none", baseline_s[fate], value_max=TAKEOVER_MAX_S)
        for fate in FATES
    ]


async def _takeovers_s(servers: Servers, transfers: int) -> dict[str, float]:
    took_s = {}
    with new_rig(servers, POSTGRESQL) as rig:
        rig.fill_store(transfers)
        async with rig.connected() as connection, asyncio.timeout(PATIENCE_S):
            probe, active = Probe(connection), await rig.gateway().has_logged("ready")
            for fate, how in FATES.items():
                standby = await rig.gateway().has_logged("standby")
                await probe.round_trip_s()
                active.child.process.send_signal(how)
                took_s[fate] = await probe.round_trip_s()
                assert standby.logged("batch"), "the standby is the one that answered"
                active = standby
    return took_s
