"""The 60th day of a steady load whose fails get resolved, and a restart after it, beside the 30th."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

from benchmarks.figure import Figure
from benchmarks.processes import Cost, apart, peak_mb, univyc
from gateway.generator.deals import DAYS_AHEAD
from gateway.generator.market import Plan
from gateway.processor.processor import Processor
from gateway.replay.replay import Replay
from gateway.scenario.load import load_scenario
from store.store import Store

RATIO_MAX = 1.2
EARLY_DAY, LATE_DAY = 30, 60
DAYS_TIMED = 5  # a day's time is the median of the week that ends with it
RESTARTS = 5
FULL_DAILY_TRANSFERS, QUICK_DAILY_TRANSFERS = 1_000, 200


def _run_days(folder: Path) -> dict[int, Cost]:
    """One process lives through all the days, and leaves a copy of its store after the two."""
    scenario = load_scenario(folder / "market")
    timetable, first_day = scenario.set_up.timetable, Plan().first_day
    times_s, costs = [], {}
    with Store(folder / "store.db", durable=False) as store:
        replay = Replay(scenario, store)
        with replay.processor:
            replay.run(timetable.start_of(first_day))
            for day in range(1, LATE_DAY + 1):
                started = process_time()
                replay.go_on(timetable.end_of(timetable.calendar.shift(first_day, day - 1)))
                times_s.append(process_time() - started)
                if day in (EARLY_DAY, LATE_DAY):
                    costs[day] = Cost(median(times_s[-DAYS_TIMED:]), peak_mb())
                    with closing(sqlite3.connect(folder / "store.db")) as connection:
                        connection.execute("VACUUM INTO ?", [str(folder / f"{day}.db")])
    return costs


def _restart(path: Path) -> Cost:
    started = process_time()
    with Store(path) as store, Processor(store) as processor:
        assert processor.next_due()
        return Cost(process_time() - started, peak_mb())


def measure(daily_transfers: int) -> dict[str, tuple[Cost, Cost]]:
    """The early day's cost, and the late one's."""
    days = LATE_DAY + max(DAYS_AHEAD) + 1  # so that instructions for later days still arrive on the last
    with TemporaryDirectory(prefix="univyc-bench-") as temporary:
        folder = Path(temporary)
        size = ("--transfers", daily_transfers * days, "--days", days, "--participants", 8)
        univyc("generate", folder / "market", *size)
        costs = apart(_run_days, folder)
        restarts = [[apart(_restart, folder / f"{day}.db") for day in costs] for _ in range(RESTARTS)]
    early, late = map(min, zip(*restarts, strict=True))
    return {"Day": (costs[EARLY_DAY], costs[LATE_DAY]), "Restart after day": (early, late)}


def figures(full: bool) -> Iterator[Figure]:
    daily_transfers = FULL_DAILY_TRANSFERS if full else QUICK_DAILY_TRANSFERS
    for what, (early, late) in measure(daily_transfers).items():
        name, baseline = f"{what} {LATE_DAY} of {daily_transfers:,} transfers a day", f"day {EARLY_DAY}"
        yield Figure(name, late.cpu_s, baseline, early.cpu_s, ratio_max=RATIO_MAX)
        yield Figure(f"{name}, memory", late.peak_mb, baseline, early.peak_mb, "MB", ratio_max=RATIO_MAX)
