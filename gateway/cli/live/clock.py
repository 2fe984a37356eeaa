"""`univyc clock`: move a sandbox's time."""

from datetime import datetime
from typing import Annotated

import typer

from domain.calendar import spell_minute
from gateway.cli.live.running import settings_or_fail, talk
from gateway.cli.output import say
from gateway.cli.times import TIME_HELP, parse_time


def clock(
    to: Annotated[datetime, typer.Option(parser=parse_time, metavar="TIME", help=f"{TIME_HELP}.")],
) -> None:
    """Move the sandbox's clock. It returns once all that fell due is done, and answered."""
    from gateway.sandbox.request import move_clock
    from gateway.service.addresses import client_address

    settings = settings_or_fail()
    now = talk(settings, move_clock(client_address(settings), to))
    say(f"It is {'already ' if now > to else ''}{spell_minute(now)}.")
