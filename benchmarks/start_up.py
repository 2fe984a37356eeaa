"""What a small job costs: a command's start, and a day on which nothing happens."""

from collections.abc import Callable, Iterator
from datetime import date
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure
from benchmarks.processes import Cost, python, univyc
from domain.calendar import Calendar
from fixtures.catalogue import STARTER

ROUNDS = 3
FIRST_EMPTY_DAY, LAST_EMPTY_DAY = date(2027, 5, 19), date(2028, 5, 18)


def _least_s(run: Callable[[], Cost]) -> float:
    return min(run().cpu_s for _ in range(ROUNDS))


def figures(full: bool) -> Iterator[Figure]:
    message = STARTER / "messages" / "01-first-seller.fin"
    typer_s = _least_s(lambda: python("-c", "import typer"))
    yield Figure(
        "`univyc parse` of one MT",
        _least_s(lambda: univyc("parse", message, "--json")),
        "importing typer",
        typer_s,
    )
    with TemporaryDirectory(prefix="univyc-bench-") as out:
        replay = ("replay", STARTER, "--out", out, "--batch-files")
        libraries = "import typer, sqlalchemy, holidays, lxml.etree; from pydantic import BaseModel"
        libraries_s, small_s = _least_s(lambda: python("-c", libraries)), _least_s(lambda: univyc(*replay))
        year_s = univyc(*replay, "--until", f"{LAST_EMPTY_DAY} 17:45").cpu_s
    yield Figure("`univyc replay` of three trades", small_s, "importing its libraries", libraries_s)
    day_s = (year_s - small_s) / len(Calendar().days(FIRST_EMPTY_DAY, LAST_EMPTY_DAY))
    yield Figure("Each empty day after them, over a year", day_s, "that replay", small_s)
