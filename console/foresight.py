"""Make a forecast from a store. It reads one snapshot, and so never holds up the engine."""

from domain.settlement.reasons import Refusal
from parsers.read import read_messages
from rulebook.insight.forecast import Horizon, forecast
from rulebook.insight.outlook import Forecast
from rulebook.insight.what_if import WhatIf
from rulebook.registry import RULEBOOK
from store.store import Store


def foresee(store: Store, horizon: Horizon, what_if: WhatIf, viewer: str | None) -> Forecast | Refusal:
    commands = RULEBOOK.commands
    with store.snapshot() as snapshot:
        return forecast(snapshot.records, lambda e: read_messages(e.body, commands), horizon, what_if, viewer)
