"""What every command prints with. Users' text is never markup, and never steers the terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

import typer

WRONG_CALL = 2


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\t\xa0" else ascii(c)[1:-1] for c in text)


def say(text: str, *, err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def fail(text: str, status: int = WRONG_CALL) -> NoReturn:
    say(f"error: {text}", err=True)
    raise typer.Exit(status)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None is an empty cell. With no columns there is no header."""
    from rich.console import Console
    from rich.text import Text

    from gateway.cli.layout import lay_out

    console = Console(highlight=False)
    cells = [["" if cell is None else printable(str(cell)).expandtabs(1) for cell in row] for row in rows]
    console.print(Text(printable(title), style="bold"), soft_wrap=True)
    for line in lay_out(columns, cells, console.width):
        say(line)
    say("")


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[str, int], None]]:
    """On a terminal only. Call what it gives with what is going on, and how many are done."""
    if not sys.stderr.isatty():
        yield lambda _doing, _done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as progress:
        task = progress.add_task("Starting", total=total)
        yield lambda doing, done: progress.update(task, description=doing, completed=done)
