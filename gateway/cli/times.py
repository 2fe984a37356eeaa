"""Read a TIME on the command line."""

from datetime import datetime

import typer

from parsers.tables.dates import DateReader
from parsers.tables.faults import BadCell

TIME_HELP = "Prague time, such as '2027-03-04 17:45'"


def parse_time(text: str) -> datetime:
    """In UTC. It takes whatever a timeline does, and suits an option's `parser`."""
    try:
        return DateReader().instant(text)
    except BadCell as fault:
        raise typer.BadParameter(f"{text!r} {fault}") from None
