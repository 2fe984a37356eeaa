"""The command `explain`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from domain.calendar import spell_minute
from domain.senders import normal_code
from gateway.cli.insight.source import AsJson, Until, store_of
from gateway.cli.output import fail, print_table, say

if TYPE_CHECKING:
    from rulebook.insight.explain import Explanation
    from rulebook.insight.neighbours import Neighbour

_PAYERS = {"own": "to you", "counterparty": "to the counterparty", "own-if-at-fault": "to you, if at fault"}


def explain(
    words: Annotated[
        list[str],
        typer.Argument(metavar="[DIR] PARTICIPANT REFERENCE", help="With no scenario, the service's store."),
    ],
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """Say why an instruction stands as it does, what would cure it, and what waiting costs."""
    from console.history import history_of
    from parsers.json.encode import fields_of, to_line
    from rulebook.insight import explain as insight
    from rulebook.insight.view import desk_over

    if len(words) not in (2, 3):
        fail("give [DIR] PARTICIPANT REFERENCE")
    folder, participant, reference = (
        Path(words[0]) if len(words) == 3 else None,
        normal_code(words[-2]),
        words[-1],
    )
    with store_of(folder, until) as store, store.snapshot() as snapshot:
        found = insight.explain(desk_over(snapshot.records), participant, reference)
        if found is None:
            fail(f"participant {participant} has no instruction {reference}, or none that has been taken yet")
        history = history_of(snapshot, found.key, participant, found.reference)
    if as_json:
        say(to_line(fields_of(found) | {"history": history}).decode().rstrip())
        return
    print_table(f"{found.reference} of participant {participant}", (), _facts(found))
    _print_neighbours("It waits for", found.waits_for)
    _print_neighbours("Waiting for it", found.waited_for_by)
    if found.near_matches:
        differences = [
            (near.participant, near.reference, field, values["own"], values["theirs"])
            for near in found.near_matches
            for field, values in near.values.items()
        ]
        print_table("Near matches", ("from", "reference", "differs in", "yours", "theirs"), differences)
    events = [(spell_minute(event.at), event.direction, event.type, event.summary) for event in history]
    print_table("History", ("at", "", "message", "says"), events)


def _facts(found: "Explanation") -> Iterator[tuple[str, str]]:
    if trade := found.trade:
        money = f" for {trade.amount:,} {trade.currency}" if trade.amount else ""
        what = f"{trade.direction} {trade.quantity:,f} {trade.isin}{money}"
        yield "Trade", f"{what}, with {trade.counterparty.code}, due {trade.settlement_date}"
    yield "Status", " ".join(filter(None, [found.status, found.reason, "(failing)" if found.failing else ""]))
    yield "Why", f"{found.text} ({found.article})"
    if found.settled_at:
        yield "Settled", f"{found.settled_quantity:,} pieces, last at {found.settled_at}"
    if found.cancellation_requested_by:
        yield (
            "Cancellation",
            "asked by you" if found.cancellation_requested_by == "own" else "asked by the other side",
        )
    if found.shortfall is not None:
        yield "Shortfall", f"{found.shortfall:,} {found.shortfall_unit}"
        yield (
            "Cure",
            found.cure.text if found.cure else "Nothing lacks now, and the next cycle tries it again.",
        )
    if penalty := found.daily_penalty:
        yield "Each day costs", f"{penalty.amount:,} {penalty.currency} {_PAYERS[penalty.payer]}"
    if found.loan_offer:
        yield "A loan", found.loan_offer.text


def _print_neighbours(title: str, neighbours: Sequence["Neighbour"]) -> None:
    if neighbours:
        rows = [
            (n.reference, n.through, n.counterparty, f"{n.open_quantity:,}", n.status, n.reason)
            for n in neighbours
        ]
        print_table(title, ("reference", "through", "counterparty", "open pieces", "status", "reason"), rows)
