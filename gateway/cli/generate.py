"""`univyc generate`: write an invented market of any size."""

import shlex
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.output import fail, progress_bar, say

YEARS = range(2000, 2100)
TRANSFERS_FOR_BATCH_FILES = 5_000  # from here on, a file for each outgoing message is a burden


def generate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. Nothing is overwritten.")],
    transfers: Annotated[int, typer.Option(min=1, max=999_999_999, help="In all.")] = 10_000,
    days: Annotated[int, typer.Option(min=1, max=5_000, help="Settlement days to spread them over.")] = 1,
    participants: Annotated[int, typer.Option(min=4, max=500, help="One in four is a bank.")] = 40,
    fails: Annotated[
        float, typer.Option(min=0, max=100, metavar="PERCENT", help="Of deals; each is resolved later.")
    ] = 5,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and options give the same files.")] = 1,
    first_day: Annotated[
        datetime, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first settlement day.")
    ] = "2027-03-03",  # type: ignore[assignment]  # typer reads a default as it reads what is typed
) -> None:
    """Write a seeded market as a scenario, with busy and quiet participants, chains and fails."""
    from gateway.generator.generate import generate_scenario
    from gateway.generator.market import Plan
    from gateway.starter.place import new_scenario
    from gateway.starter.sources import CannotStart

    if first_day.year not in YEARS:
        fail(f"--first-day takes a date in the years {YEARS[0]} to {YEARS[-1]}, not {first_day.date()}")
    if not 0 <= fails <= 100:
        fail(f"--fails takes a percentage, not {fails}")
    plan = Plan(transfers, days, participants, fails / 100, seed, first_day.date())
    try:
        with new_scenario(folder) as draft, progress_bar(transfers, "transfers") as show:
            mail = generate_scenario(draft, plan, lambda written: show("Generating", written))
    except CannotStart as error:
        fail(str(error))
    say(
        f"Wrote {transfers:,} transfers to {folder}: {mail.messages:,} messages in {len(mail.files):,} files."
    )
    replay = ["univyc", "replay", str(folder), "--out", str(folder / "out")]
    say(f"Next: {shlex.join(replay)}{' --batch-files' if transfers >= TRANSFERS_FOR_BATCH_FILES else ''}")
