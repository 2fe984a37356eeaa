"""The command `audit`."""

import re
from typing import Annotated

import typer

from gateway.cli.output import fail, say
from gateway.cli.stores import database_url, store_errors

FAULTS_FOUND = 1


def audit(
    known_hash: Annotated[
        str | None,
        typer.Option(
            metavar="HASH", help="One that an earlier audit printed: the journal must still hold it."
        ),
    ] = None,
) -> None:
    """Check the store against its journal. The service may go on running. Exit status 1: a fault."""
    from gateway.operations.audit.audit import audit as run_audit
    from store.store import Store

    if known_hash is not None and not re.fullmatch("[0-9a-fA-F]{64}", known_hash):
        fail("--known-hash takes the 64 hexadecimal digits that an audit prints")
    with store_errors(), Store(database_url(), read_only=True) as store:
        report = run_audit(store, bytes.fromhex(known_hash) if known_hash else None)
    for check, faults in report.faults.items():
        say("\n  ".join([f"{check}: {'FAILED' if faults else 'ok'}", *faults]))
    since = f"the checkpoint at entry {report.checkpoint}" if report.checkpoint else "the start"
    say(f"The journal has {report.last_entry} entries, and was run again from {since}.")
    if report.last_entry:
        say(f"Its last hash is {report.last_hash}.")
    if not report.is_clean:
        raise typer.Exit(FAULTS_FOUND)
