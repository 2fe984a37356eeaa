"""Turn the chapters' jobs into instants."""

from collections.abc import Iterable
from datetime import date, datetime

from domain.calendar import ONE_DAY, PRAGUE, instant
from rulebook.core.chapter import Job
from rulebook.core.settings import SettingsIndex
from rulebook.core.time.timetable import Timetable


class Schedule:
    def __init__(self, jobs: Iterable[Job], settings: SettingsIndex) -> None:
        self._jobs = sorted(jobs, key=lambda job: job.phase)
        self._settings = settings
        self._next: tuple[tuple[datetime, int], datetime] | None = None
        self._latest_day: tuple[tuple[date, int], dict[datetime, list[Job]]] | None = None

    def jobs_at(self, at: datetime) -> list[Job]:
        return self._day(at.astimezone(PRAGUE).date()).get(at, [])

    def next_after(self, at: datetime) -> datetime:
        """The next instant with a job or an opening. It is asked for each message, so the answer is kept."""
        question = (at, self._settings.revision)
        if self._next is None or self._next[0] != question:
            day = at.astimezone(PRAGUE).date()
            while not (later := [due for due in self._day(day) if due > at]):
                day += ONE_DAY
            self._next = (question, min(later))
        return self._next[1]

    def _day(self, day: date) -> dict[datetime, list[Job]]:
        question = (day, self._settings.revision)
        if self._latest_day is None or self._latest_day[0] != question:
            self._latest_day = (question, self._planned(day))
        return self._latest_day[1]

    def _planned(self, day: date) -> dict[datetime, list[Job]]:
        timetable = self._settings.on(day, Timetable)
        is_accounting_day = timetable.calendar.is_accounting_day(day)
        due: dict[datetime, list[Job]] = {
            instant(day, opens): [] for opens, _ in timetable.opening_hours if is_accounting_day
        }
        for job in self._jobs:
            if is_accounting_day or job.every_day:
                for prague_time in job.times(self._settings.on(day, job.section)):
                    due.setdefault(instant(day, prague_time), []).append(job)
        return due
