"""The store that a command looks at: a scenario's after its replay, or the service's."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.output import fail
from gateway.cli.stores import database_url, store_errors
from gateway.cli.times import TIME_HELP, parse_time

if TYPE_CHECKING:
    from store.store import Store

Until = Annotated[
    datetime | None,
    typer.Option(parser=parse_time, metavar="TIME", help=f"Stop the replay here. {TIME_HELP}."),
]
AsJson = Annotated[bool, typer.Option("--json", help="One JSON object, for programs.")]


@contextmanager
def store_of(folder: Path | None, until: datetime | None) -> Iterator["Store"]:
    from gateway.replay.replay import replayed
    from store.store import Store

    if folder is None and until is not None:
        fail("--until needs a scenario: the service is shown as it is now")
    with (
        store_errors(),
        replayed(folder, until) if folder else Store(database_url(), read_only=True) as store,
    ):
        yield store
