"""The command `forecast`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from domain.calendar import spell_minute
from domain.senders import normal_code
from gateway.cli.insight.source import AsJson, Until, store_of
from gateway.cli.output import fail, print_table, say

if TYPE_CHECKING:
    from rulebook.insight.outlook import Forecast
    from rulebook.insight.what_if import WhatIf

ROWS_SHOWN_MAX = 50
LIMIT, RELEASE, ADD = "PARTICIPANT:CURRENCY:DEBIT_LIMIT", "PARTICIPANT:INSTRUCTION", "ACCOUNT:ISIN:QUANTITY"


def forecast(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="With no scenario, the service's store.")
    ] = None,
    until: Until = None,
    next_cycle: Annotated[
        bool, typer.Option("--next-cycle", help="Stop after it, not at the day's end.")
    ] = False,
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="As this participant or bank may see it.")
    ] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar=LIMIT, help="What if this were the limit?")
    ] = None,
    release: Annotated[
        list[str] | None, typer.Option(metavar=RELEASE, help="What if it were released?")
    ] = None,
    add: Annotated[list[str] | None, typer.Option(metavar=ADD, help="What if these pieces came?")] = None,
    as_json: AsJson = False,
) -> None:
    """Run the engine on a copy of the state: what will settle and fail, and what each bank must fund."""
    from console.foresight import foresee
    from domain.settlement.reasons import Refusal
    from parsers.json.encode import to_line
    from rulebook.insight.forecast import Horizon

    what_if = _what_if(limit or [], release or [], add or [])
    horizon = Horizon.NEXT_CYCLE if next_cycle else Horizon.DAY
    with store_of(folder, until) as store:
        found = foresee(store, horizon, what_if, participant and normal_code(participant))
    if isinstance(found, Refusal):
        fail(found.text)
    if as_json:
        say(to_line(found).decode().rstrip())
    else:
        _print(found)


def _what_if(limits: list[str], releases: list[str], securities: list[str]) -> "WhatIf":
    from pydantic import ValidationError

    from parsers.json.faults import describe
    from rulebook.insight.what_if import WhatIf

    given = {"limits": (limits, LIMIT), "releases": (releases, RELEASE), "securities": (securities, ADD)}
    try:
        return WhatIf.model_validate(
            {name: [_fields(v, form) for v in values] for name, (values, form) in given.items()}
        )
    except ValidationError as error:
        fail(describe(error, WhatIf))


def _fields(value: str, form: str) -> dict[str, str]:
    names = form.lower().split(":")
    parts = value.split(":", len(names) - 1)
    if len(parts) != len(names):
        fail(f"{value!r} is not of the form {form}")
    return dict(zip(names, parts, strict=True))


def _print(found: "Forecast") -> None:
    counts = Counter(outlook.prospect for outlook in found.instructions)
    cycles = "1 cycle" if len(found.cycles) == 1 else f"{len(found.cycles)} cycles"
    say(f"From {spell_minute(found.start)} to {spell_minute(found.end)}, {cycles}.")
    totals = ", ".join(f"{prospect} {count:,}" for prospect, count in counts.most_common())
    say(f"Instructions: {totals or 'none is due'}.\n")
    # What needs action comes first.
    listed = sorted(found.instructions, key=lambda outlook: outlook.prospect == "settles")[:ROWS_SHOWN_MAX]
    if listed:
        rows = [
            (o.participant, o.reference, o.direction, f"{o.open_quantity:,}", o.prospect, o.reason, o.cycle)
            for o in listed
        ]
        title = (
            "Instructions" if len(listed) == counts.total() else f"The first {len(listed)}; --json gives all"
        )
        print_table(title, ("of", "reference", "direction", "pieces", "prospect", "reason", "cycle"), rows)
    if found.funding:
        needs = [
            (f.bank, f.participant or "all", f.currency, f"{f.need:,.2f}", f"{f.net:,.2f}")
            for f in found.funding
        ]
        print_table("Funding", ("bank", "for", "currency", "needs", "net"), needs)
    say("\n".join(found.assumptions))
