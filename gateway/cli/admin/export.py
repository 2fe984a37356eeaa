"""The command `export`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.output import say
from gateway.cli.stores import database_url, store_errors


def export(
    out: Annotated[Path, typer.Option(help="Where the files go. Those of an earlier run are removed.")],
    scenario: Annotated[
        bool,
        typer.Option("--scenario", help="Write the journal as a scenario, with the results in expected/."),
    ] = False,
) -> None:
    """Write the result tables from the service's store. The service may go on running."""
    from gateway.operations.export import export_results, export_scenario
    from store.store import Store

    with store_errors(), Store(database_url(), read_only=True) as store, store.snapshot() as snapshot:
        (export_scenario if scenario else export_results)(snapshot, out)
        last = snapshot.journal.last()
    what = "the journal as a scenario" if scenario else "the result tables"
    say(f"Wrote {what} to {out}, as of journal entry {last.entry.number if last else 0}.")
