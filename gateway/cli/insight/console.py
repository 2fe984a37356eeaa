"""The command `console`."""

import signal
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from domain.calendar import spell_minute
from fixtures.catalogue import DEFAULT, shipped
from gateway.cli.insight.source import Until
from gateway.cli.insight.token import holder_or_fail
from gateway.cli.output import fail, say
from gateway.cli.stores import store_errors
from gateway.cli.times import parse_time

if TYPE_CHECKING:
    from console.site import Site

HOST = "127.0.0.1"
DEFAULT_PORT = 8470
DEMO_MOMENT = "2027-05-18 10:05"  # two cycles have run, and a hold, a limit and a lack are still to be cured
OPERATORS = ("operator:first", "operator:second")  # some repairs take two


def console(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A scenario. With none, the shipped demo.")
    ] = None,
    until: Until = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="On the loopback; 0 takes any free one.")
    ] = DEFAULT_PORT,
    also: Annotated[
        list[str] | None, typer.Option("--as", metavar="CODE", help="Also print a link for this participant.")
    ] = None,
) -> None:
    """Open a replay in the web console. It needs no server, and keeps nothing."""
    import asyncio

    from gateway.replay.paused import paused_replay
    from gateway.settings import BadSettings

    if folder is None:
        folder, until = shipped()[DEFAULT].path, until or parse_time(DEMO_MOMENT)
    with store_errors(), paused_replay(folder, until) as site:
        senders = [*OPERATORS, *(holder_or_fail(site.store, name) for name in also or ())]
        try:
            asyncio.run(_serve(site, port, senders))
        except BadSettings:
            fail(f"cannot listen on port {port}: choose another with --port, or any free one with --port 0")


async def _serve(site: "Site", port: int, senders: list[str]) -> None:
    import asyncio

    from console.app import build_console
    from gateway.service.watch.web import serving

    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # on Windows, Ctrl-C cancels the task instead
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with serving(build_console(site), HOST, port) as url:
        _announce(site, url, senders)
        await stop.wait()


def _announce(site: "Site", url: str, senders: list[str]) -> None:
    from console.pages.sessions import sign_in_link

    with site.store.snapshot() as snapshot:
        last = snapshot.journal.last()
    moment = spell_minute(last.entry.envelope.at) if last else "its start"
    say(f"The {site.label} stands at {moment}. Sign in as:\n")
    for sender in senders:
        _, secret = site.store.tokens.issue(sender, datetime.now(UTC))
        say(f"  {sender:16} {sign_in_link(url, secret)}")
    say(f"\nFor a participant or a bank, an operator gets a link at {url}/links; or add --as CODE.")
    say("Ctrl-C ends the console, and forgets what was done in it.")
    sys.stdout.flush()
