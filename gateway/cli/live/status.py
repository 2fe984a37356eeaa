"""`univyc status`: show how the gateway stands."""

from typing import TYPE_CHECKING, Annotated

import typer

from domain.calendar import spell_minute
from gateway.cli.live.running import FAILED, settings_or_fail, talk
from gateway.cli.output import fail, print_table, say

if TYPE_CHECKING:
    from gateway.service.watch.status import Status


def status(as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False) -> None:
    """Show the engine, its alerts and the messages that wait. Exits with 1 if no engine runs."""
    from gateway.service.addresses import client_address
    from gateway.service.watch.status import add_broker, read_store
    from parsers.json.encode import to_text
    from store.errors import StoreError
    from store.store import Store

    settings = settings_or_fail()
    try:
        with Store(settings.database_url.get_secret_value(), read_only=True) as store:
            found = read_store(store)
    except StoreError as error:
        fail(str(error), FAILED)
    talk(settings, add_broker(found, client_address(settings)))
    if as_json:
        say(to_text(found))
    else:
        _show(found)
    if not found.is_engine_consuming:
        raise typer.Exit(FAILED)


def _show(found: "Status") -> None:
    engine = "running" if found.is_engine_consuming else "not running"
    rows = [
        ("engine", f"unknown: {found.broker_error}" if found.broker_error else engine),
        ("store", f"{found.store} ({found.mode})" if found.mode else found.store),
        ("last entry", f"{found.journal_entries}, at {spell_minute(found.time)}" if found.time else "none"),
        ("accounting day", found.accounting_day),
        ("participants", len(found.participants)),
        ("unanswered payments", ", ".join(found.unanswered_payments) or "none"),
    ]
    if found.payments_on_hold:
        rows.append(("payments", "on hold until the restore is reconciled"))
    print_table("Gateway", (), rows)
    if found.alerts:
        alerts = [(spell_minute(alert.at), alert.subject, alert.text) for alert in found.alerts]
        print_table("Alerts", ("since", "subject", "text"), alerts)
    if found.unsent:
        print_table("Committed, and not yet sent", ("destination", "messages"), sorted(found.unsent.items()))
    if found.queues:
        print_table("Waiting in the broker", ("queue", "messages"), found.queues.items())
