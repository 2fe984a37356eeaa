"""Change settings, from now or from a date."""

import json
from dataclasses import dataclass, replace

from pydantic import JsonValue, ValidationError

from domain.commands import Command, Day
from domain.settlement.reasons import Reason, Refusal
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.settings import SETTINGS, Section, Setting, setting_key
from rulebook.core.time.timetable import CLOCK, Timetable


class Configure(Command):
    """Set values in sections of the settings. What it does not name stays as it is."""

    command = "configure"

    settings: dict[str, dict[str, JsonValue]]
    valid_from: Day | None = None


@dataclass(frozen=True, slots=True)
class Configured:
    """Settings were given, perhaps for a later day."""


def configure(desk: Desk, command: Configure) -> Verdict:
    for name, values in command.settings.items():
        if name not in desk.sections:
            known = ", ".join(sorted(desk.sections))
            return Refusal(Reason.OTHR, f"there is no section [{name}]; there are {known}", name)
        earlier = desk.book.get(SETTINGS, setting_key(name, command.valid_from))
        merged = (json.loads(earlier.values) if earlier else {}) | values
        desk.book.put(SETTINGS, Setting(name, command.valid_from, json.dumps(merged, sort_keys=True)))
        if refusal := _check(desk, desk.sections[name]):
            return refusal
    has_spoken = desk.last_number("message") > 0
    if has_spoken and desk.settings(Timetable).accounting_day(desk.now) != desk.today:
        return Refusal(Reason.LATE, "it would change the present accounting day; give a later valid_from")
    # A new timetable starts now: what it would have made due earlier today is not made up for.
    desk.book.put(CLOCK, replace(desk.clock, done_until=desk.now))
    turn_the_day(desk)
    desk.emit(Configured())
    return None


def turn_the_day(desk: Desk) -> None:
    today = desk.settings(Timetable).accounting_day(desk.now)
    desk.book.put(CLOCK, replace(desk.clock, today=today))


def _check(desk: Desk, section: type[Section]) -> Refusal | None:
    """Dated values add up, so the section must hold on each of its dates."""
    given = [setting for setting in desk.book.open(SETTINGS) if setting.section == section.section]
    values: dict[str, JsonValue] = {}
    for setting in given:
        values |= json.loads(setting.values)
        try:
            section.model_validate(values)
        except ValidationError as error:
            faults = (
                f"{'.'.join(map(str, [section.section, *e['loc']]))}: {e['msg']}" for e in error.errors()
            )
            return Refusal(Reason.OTHR, "; ".join(faults), section.section)
    return None
